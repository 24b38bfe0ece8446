// A block 1 x 1 x 3 about the z axis, with nodes on that axis.
Point(1) = {-0.5, -0.5, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{2}; };
base[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{2}; Recombine; };
block[] = Extrude {0, 0, 3} { Surface{base[1]}; Layers{6}; Recombine; };

Physical Volume("block") = {block[1]};
Physical Surface("top") = {block[0]};
