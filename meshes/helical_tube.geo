// A tube about the z axis, with radii 1 and 1.25 and length 30.
Point(1) = {1, 0, 0};
wall[] = Extrude {0.25, 0, 0} { Point{1}; Layers{2}; };
cut = wall[1];
For quarter In {0:3}
  sector[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{cut}; Layers{5}; Recombine; };
  ring[quarter] = sector[1];
  cut = sector[0];
EndFor
Extrude {0, 0, 30} { Surface{ring[]}; Layers{{2, 4, 4, 4, 2}, {1/30, 0.2, 0.8, 29/30, 1}}; Recombine; }

Physical Volume("tube") = Volume{:};
bore[] = {};
faces[] = Surface{:};
For i In {0:#faces[] - 1}
  box[] = BoundingBox Surface{faces[i]};
  If (box[3] - box[0] > 0.5 && box[3] - box[0] < 1.1 && box[5] > 1)
    bore[] += {faces[i]};
  EndIf
EndFor
Physical Surface("bore") = {bore[]};
Mesh.ElementOrder = 2;
