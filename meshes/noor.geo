// A quarter of a square plate of unit side, in three plies. Its centre is at (0.5, 0.5).
h = 0.1;
Point(1) = {0, 0, -h / 2};
side[] = Extrude {0.5, 0, 0} { Point{1}; Layers{8}; };
base[] = Extrude {0, 0.5, 0} { Curve{side[1]}; Layers{6}; Recombine; };
lower[] = Extrude {0, 0, h / 4} { Surface{base[1]}; Layers{1}; Recombine; };
middle[] = Extrude {0, 0, h / 2} { Surface{lower[0]}; Layers{2}; Recombine; };
upper[] = Extrude {0, 0, h / 4} { Surface{middle[0]}; Layers{1}; Recombine; };
Physical Volume("outer") = {lower[1], upper[1]};
Physical Volume("middle") = {middle[1]};
