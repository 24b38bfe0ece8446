// Half of the wall's section. The cells are smaller toward the cannula, at y = 8.
Point(1) = {2, 0, 0};
edge[] = Extrude {0.4, 0, 0} { Point{1}; Layers{3}; };
Extrude {0, 8, 0} { Curve{edge[1]}; Layers{{6, 6, 5}, {0.7, 0.93, 1}}; Recombine; }
Physical Surface("wall") = Surface{:};
