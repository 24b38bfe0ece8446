// A slice of the wall of a long tube. x is the radius, and y is along the axis.
SetFactory("OpenCASCADE");
Rectangle(1) = {50, 0, 0, 1, 2};
Mesh.MeshSizeMax = 0.5;
