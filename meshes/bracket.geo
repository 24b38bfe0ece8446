// The tool's surface for a quarter of an L-bracket, whose planes of symmetry are x = 0 and y = 0.
radius = 5;
leg = 30;
Point(1) = {0, 0, radius};
Point(2) = {0, 10, radius};
Line(1) = {1, 2};
Transfinite Curve{1} = 6 Using Progression 0.42;
corner[] = Extrude {{0, 1, 0}, {0, 0, 0}, Pi / 4} { Curve{1}; Layers{5}; Recombine; };
Extrude {leg / Sqrt(2), 0, -leg / Sqrt(2)} { Curve{corner[0]}; Layers{{2, 2, 3, 1}, {0.05, 0.2, 0.93, 1}}; Recombine; }
Physical Surface("tool") = Surface{:};
Physical Curve("end") = {6};
Mesh.ElementOrder = 2;
