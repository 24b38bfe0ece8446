// A quarter of a thick elliptic plate with an elliptic hole, in metres. z = 0 is its mid-plane.
Point(1) = {0, 0, 0};
Point(2) = {2, 0, 0};
Point(3) = {3.25, 0, 0};
Point(4) = {0, 2.75, 0};
Point(5) = {0, 1, 0};
Line(1) = {2, 3};
Ellipse(2) = {3, 1, 3, 4};
Line(3) = {5, 4};
Ellipse(4) = {2, 1, 2, 5};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 11 Using Progression 1.45;
Transfinite Curve{2} = 15;
Transfinite Curve{4} = 15 Using Progression 1.25;
Transfinite Surface{1};
Recombine Surface{1};
up[] = Extrude {0, 0, 0.3} { Surface{1}; Layers{{2, 1, 1}, {0.7, 0.9, 1}}; Recombine; };
down[] = Extrude {0, 0, -0.3} { Surface{1}; Layers{3}; Recombine; };

Physical Volume("plate") = {up[1], down[1]};
Physical Surface("top") = {up[0]};
Physical Surface("DC") = {up[2], down[2]};
Physical Surface("outer") = {up[3], down[3]};
Physical Surface("AB") = {up[4], down[4]};
Physical Curve("midline") = {2};
Mesh.ElementOrder = 2;
