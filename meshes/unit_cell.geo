// The section of round fibres in a hexagonal array. They fill this part of it, at most 0.9:
fraction = 0.6;

SetFactory("OpenCASCADE");
tall = Sqrt(3);
radius = Sqrt(fraction * tall / (2 * Pi));
Disk(1) = {0.5, tall / 2, 0, radius};
For i In {0:3}
  Disk(2 + i) = {i % 2, tall * Floor(i / 2), 0, radius};
EndFor
Rectangle(6) = {0, 0, 0, 1, tall};
fibres[] = BooleanIntersection{ Surface{1:5}; Delete; }{ Surface{6}; };
BooleanFragments{ Surface{6}; Delete; }{ Surface{fibres[]}; Delete; }
matrix[] = Surface{:};
matrix[] -= fibres[];
Physical Surface("fibre") = {fibres[]};
Physical Surface("matrix") = {matrix[]};
MeshSize{:} = 0.05;
Mesh.ElementOrder = 2;
