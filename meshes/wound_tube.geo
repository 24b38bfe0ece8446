// The wall of a tube with a bore of 100 and a length of 400, in axisymmetry. The layup slices it.
Point(1) = {50, 0, 0};
wall[] = Extrude {2, 0, 0} { Point{1}; Layers{1}; };
tube[] = Extrude {0, 400, 0} { Curve{wall[1]}; Layers{{4, 12, 4}, {0.05, 0.95, 1}}; Recombine; };
