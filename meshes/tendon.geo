// Half of a tendon of radius 2 and length 40. x is the radius, and y runs from its middle.
Point(1) = {0, 0, 0};
end[] = Extrude {2, 0, 0} { Point{1}; Layers{2}; };
Extrude {0, 20, 0} { Curve{end[1]}; Layers{10}; Recombine; }
Physical Surface("tendon") = Surface{:};
