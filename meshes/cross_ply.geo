// Half the length of a strip of two plies, each 1 thick, seen from the side.
Point(1) = {0, 0, 0};
interface[] = Extrude {20, 0, 0} { Point{1}; Layers{40}; };
upper[] = Extrude {0, 1, 0} { Curve{interface[1]}; Layers{3}; Recombine; };
lower[] = Extrude {0, -1, 0} { Curve{interface[1]}; Layers{3}; Recombine; };

Physical Surface("ply_0") = {upper[1]};
Physical Surface("ply_90") = {lower[1]};
