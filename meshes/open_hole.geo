// The outline of a coupon, 36 mm wide with a 6 mm hole. Its plies are extruded from this.
Point(1) = {0, 0, 0};
For i In {0:3}
  c = Cos((2*i + 1) * Pi/4) * Sqrt(2);
  s = Sin((2*i + 1) * Pi/4) * Sqrt(2);
  Point(10 + i) = {3 * c / Sqrt(2), 3 * s / Sqrt(2), 0};
  Point(20 + i) = {30 * c, 18 * s, 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  j = (i + 1) % 4;
  Circle(10 + i) = {10 + i, 1, 10 + j};
  Line(20 + i) = {20 + i, 20 + j};
  Curve Loop(i + 1) = {30 + i, 20 + i, -(30 + j), -(10 + i)};
  Plane Surface(i + 1) = {i + 1};
EndFor
Transfinite Curve{10:13, 20:23} = 9;
Transfinite Curve{30:33} = 15 Using Progression 1.3;
Transfinite Surface{1:4};
Recombine Surface{1:4};
Physical Surface("coupon") = {1:4};
Physical Curve("hole") = {10:13};
Physical Curve("ends") = {21, 23};
Mesh.ElementOrder = 2;
