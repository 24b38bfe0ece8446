// A square panel, one cell thick.
Point(1) = {0, 0, 0};
side[] = Extrude {300, 0, 0} { Point{1}; Layers{14}; };
base[] = Extrude {0, 300, 0} { Curve{side[1]}; Layers{14}; Recombine; };
Extrude {0, 0, 4} { Surface{base[1]}; Layers{1}; Recombine; }
