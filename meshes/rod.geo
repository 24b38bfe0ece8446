// A rod of length 1 and radius 0.01. x is the radius, and y runs along it.
Point(1) = {0, 0, 0};
end[] = Extrude {0.01, 0, 0} { Point{1}; Layers{1}; };
Extrude {0, 1, 0} { Curve{end[1]}; Layers{40}; Recombine; }
Physical Surface("rod") = Surface{:};
