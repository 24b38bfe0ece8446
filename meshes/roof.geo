// A quarter of a cylindrical roof, whose axis is z. Its crown is at the origin.
// The two layers leave a line along the middle of the straight edge, which is the hinge.
R = 2540;
h = 12.7;
Point(1) = {0, -h / 2, 0};
Point(2) = {0, 0, 0};
Point(3) = {0, h / 2, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Transfinite Curve{1, 2} = 2;
arch[] = Extrude {{0, 0, 1}, {0, -R, 0}, -0.1} { Curve{1, 2}; Layers{6}; Recombine; };
Extrude {0, 0, 254} { Surface{arch[1], arch[5]}; Layers{4}; Recombine; }

x = R * Sin(0.1);
y = R * (Cos(0.1) - 1);
Physical Curve("hinge") = Curve In BoundingBox{x - 1, y - 1, -1, x + 1, y + 1, 255};
Physical Volume("roof") = Volume{:};
Mesh.ElementOrder = 2;
