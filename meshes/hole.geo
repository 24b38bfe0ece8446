// A quarter of a plate with a hole of radius 1, wide enough to count as infinite.
half_width = 40;
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0, 0.04};
Point(3) = {half_width, 0, 0, 6};
Point(4) = {half_width, half_width, 0, 6};
Point(5) = {0, half_width, 0, 6};
Point(6) = {0, 1, 0, 0.02};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("plate") = {1};
Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("left") = {4};
Mesh.ElementOrder = 2;
