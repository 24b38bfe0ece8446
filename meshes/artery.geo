// An eighth of a strip of 10 x 3 x 0.5. The cells are smaller toward the grip, at x = 5.
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1.5, 0} { Point{1}; Layers{{3, 3}, {0.75, 1}}; };
face[] = Extrude {0, 0, 0.25} { Curve{edge[1]}; Layers{2}; Recombine; };
Extrude {5, 0, 0} { Surface{face[1]}; Layers{{4, 5, 4}, {0.6, 0.92, 1}}; Recombine; }
Physical Volume("strip") = Volume{:};
