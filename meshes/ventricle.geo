// The section of a ventricle: the wall between two ellipses, cut off at y = 5.
Point(1) = {0, 0, 0};
For side In {0:1}
  short = 7 + 3 * side;
  long = 17 + 3 * side;
  n = 10 * (side + 1);
  Point(n) = {0, -long, 0, 0.25};
  Point(n + 1) = {short, 0, 0, 0.6};
  Point(n + 2) = {short * Sqrt(1 - (5 / long)^2), 5, 0, 0.25};
  Ellipse(n) = {n, 1, n, n + 1};
  Ellipse(n + 1) = {n + 1, 1, n, n + 2};
EndFor
Line(1) = {10, 20};
Line(2) = {22, 12};
Curve Loop(1) = {1, 20, 21, 2, -11, -10};
Plane Surface(1) = {1};

Physical Surface("wall") = {1};
Physical Curve("base") = {2};
Physical Curve("inside") = {10, 11};
Mesh.ElementOrder = 2;
