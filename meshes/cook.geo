// Cook's membrane. The mesh is coarse on purpose, since the case refines it.
Point(1) = {0, 0, 0, 9};
Point(2) = {48, 44, 0, 9};
Point(3) = {48, 60, 0, 9};
Point(4) = {0, 44, 0, 9};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Surface("membrane") = {1};
Physical Curve("right") = {2};
Physical Curve("left") = {4};
