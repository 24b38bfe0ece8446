// Half of a tube, between the radii 10 and 11. x is the radius, and y runs from its middle.
Point(1) = {10, 0, 0};
wall[] = Extrude {1, 0, 0} { Point{1}; Layers{6}; };
Extrude {0, 60, 0} { Curve{wall[1]}; Layers{{20, 30}, {0.7, 1}}; Recombine; }
Physical Surface("wall") = Surface{:};
