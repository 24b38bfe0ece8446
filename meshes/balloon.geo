// The section of half a sphere, between the radii 10 and 15.
Point(1) = {10, 0, 0};
wall[] = Extrude {5, 0, 0} { Point{1}; Layers{4}; };
ring[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{wall[1]}; Layers{8}; Recombine; };
Physical Curve("inside") = {Abs(ring[3])};
Physical Surface("wall") = {ring[1]};
Mesh.ElementOrder = 2;
