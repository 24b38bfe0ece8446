// Half of a beam 200 deep, with a notch 50 deep whose corner is 100 from the middle of its bearing.
crack = 20;
Point(1) = {-40, 50, 0, 20};
Point(2) = {40, 50, 0, 20};
Point(3) = {100, 50, 0, 3};
Point(4) = {100, 0, 0, 15};
Point(5) = {1000, 0, 0, 60};
Point(6) = {1000, 200, 0, 60};
Point(7) = {-40, 200, 0, 40};
For n In {1:7}
  Line(n) = {n, n % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

// The crack runs along the grain from the corner. It is only a line, which tiel opens.
Point(8) = {100 + crack, 50, 0, 0.5};
Line(8) = {3, 8};
Curve{8} In Surface{1};

Physical Surface("beam") = {1};
Physical Curve("bearing") = {1};
Physical Curve("middle") = {5};
Physical Curve("split") = {8};
