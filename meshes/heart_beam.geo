// A beam of 10 x 1 x 1, in hexahedra that are shorter toward the clamp.
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1, 0} { Point{1}; Layers{3}; };
face[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{3}; Recombine; };
Extrude {10, 0, 0} { Surface{face[1]}; Layers{{3, 4, 10}, {0.03, 0.2, 1}}; Recombine; }
Physical Volume("muscle") = Volume{:};
