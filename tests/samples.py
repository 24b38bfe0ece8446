"""One bar in each text format: 3 long, with a soft cube from x = 0 and a stiff rest after it.

Its regions are "soft" and "stiff", and its ends "root" and "tip", by name or as 1, 2, 3 and 4.
"""

from tiel import Load, Material, Problem, Section, Support, solve

POINTS = [(x, y, z) for x in (0, 1, 3) for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)]]
NUMBERED = list(enumerate(POINTS, 1))
TIP = 6 * (1 / 100 + 2 / 300)


def stretch(mesh, soft="soft", stiff="stiff", root="root", tip="tip"):
    """The end's displacement, which should be TIP."""
    problem = Problem(
        mesh,
        sections=[
            Section(Material.isotropic(E=100, nu=0), region=soft),
            Section(Material.isotropic(E=300, nu=0), region=stiff),
        ],
        supports=[Support(on=root, u=[0, 0, 0])],
        loads=[Load(on=tip, traction=[6, 0, 0])],
    )
    return solve(problem).displacement_at((3, 0.3, 0.6))[0]


def lines(pattern, rows=NUMBERED):
    return "".join(pattern.format(number, *point) + "\n" for number, point in rows)


DECK = """\
*Heading
A bar from generated nodes
*Parameter
end = 1.5 * 2
*Part, name=Bar
*Node, nset=First
1, 0, 0, 0
2, 0, 1, 0
3, 0, 1, 1
4, 0, 0, 1
*Ncopy, old set=First, new set=Joint, change number=4, shift
1., 0., 0.
*System
<end>, 0, 0
*Node
9, 0, 0, 0
12, 0, 0, 1
10, 0, 1, 0
11, 0, 1, 1
21, 0, 0, 5
25, 0, 1, 5
*Ngen, nset=Spare
21, 25, 2
*Nfill, bias=0.5
First, Joint, 2, 100
*Nmap, nset=Spare, type=cylindrical
0, 0, 0, 0, 0, 1
1, 0, 0
*Element, type=C3D8, elset=soft
1, 1, 2, 3, 4,
   5, 6, 7, 8
*Elgen, elset=All
1, 2, 4, 1
*Elset, elset=stiff, generate
2, 2, 1
*Distribution, name=Axes, location=ELEMENT
, 1, 0, 0, 0, 1, 0
2, 0, 1, 0, 1, 0, 0
*Orientation, name=Grain
Axes
3, 30.
*Orientation, name=Hoop, system=CYLINDRICAL
0, -1, 0, 1, -1, 0
3, 90
*Surface, name=End
stiff, S2
*Surface, name=Skin
All,
*End Part
*Assembly, name=Whole
*Instance, name=Bar-1, part=Bar
0, 0, 0
0, 0, 0, 1, 0, 0, 360
*End Instance
*Nset, nset=root, instance=Bar-1
First
*Surface, name=tip, combine=INTERSECTION
Bar-1.End, Bar-1.Skin
*End Assembly
"""
GEO = """\
// Two blocks
Point(1) = {0, 0, 0}; a[] = Extrude {0, 1, 0} {Point{1}; Layers{1};};
b[] = Extrude {0, 0, 1} {Curve{a[1]}; Layers{1}; Recombine;};
c[] = Extrude {1, 0, 0} {Surface{b[1]}; Layers{1}; Recombine;};
d[] = Extrude {2, 0, 0} {Surface{c[0]}; Layers{1}; Recombine;};
Physical Volume("soft", 1) = {c[1]}; Physical Volume("stiff", 2) = {d[1]};
Physical Surface("root", 3) = {b[1]}; Physical Surface("tip", 4) = {d[0]};
"""
MSH = f"""\
$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
4
3 1 "soft"
3 2 "stiff"
2 3 "root"
2 4 "tip"
$EndPhysicalNames
$Nodes
12
{lines("{} {} {} {}")}$EndNodes
$Elements
4
1 3 2 3 7 1 2 3 4
2 3 2 4 8 9 10 11 12
3 5 2 1 2 1 2 3 4 5 6 7 8
4 5 2 2 1 5 6 7 8 9 10 11 12
$EndElements
"""
VTK = f"""\
# vtk DataFile Version 3.0
a bar
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 12 float
{lines("{1} {2} {3}")}CELLS 4 28
8 0 1 2 3 4 5 6 7
4 0 1 2 3
8 4 5 6 7 8 9 10 11
4 8 9 10 11
CELL_TYPES 4
12 9 12 7
CELL_DATA 4
SCALARS colour float
LOOKUP_TABLE default
0.5 0.5 0.25 0
SCALARS part int
LOOKUP_TABLE default
1 3 2 4
"""
VTU = f"""\
<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid><Piece NumberOfPoints="12" NumberOfCells="4">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
{lines("{1} {2} {3}")}</DataArray></Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">
0 1 2 3 4 5 6 7 4 5 6 7 8 9 10 11 0 1 2 3 8 9 10 11</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">8 16 20 24</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">12 12 9 9</DataArray>
</Cells>
<CellData><DataArray type="Int32" Name="part" format="ascii">1 2 3 4</DataArray></CellData>
</Piece></UnstructuredGrid>
</VTKFile>
"""
XDMF = f"""\
<?xml version="1.0"?>
<Xdmf Version="3.0"><Domain>
<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Mixed"><DataItem Dimensions="18" Format="XML">
9 0 1 2 3 4 5 6 7 9 4 5 6 7 8 9 10 11</DataItem></Topology>
<Geometry GeometryType="XYZ"><DataItem Dimensions="12 3" Format="XML">
{lines("{1} {2} {3}")}</DataItem></Geometry>
<Attribute Name="cells" Center="Cell"><DataItem Dimensions="2 1">1 2</DataItem></Attribute>
</Grid>
<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Quadrilateral"><DataItem Dimensions="3 4" Format="XML">
0 1 2 3 8 9 10 11 4 5 6 7</DataItem></Topology>
<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>
<Attribute Name="facets" Center="Cell">
<DataItem Dimensions="3 1">3 4 18446744073709551615</DataItem></Attribute>
</Grid>
</Domain></Xdmf>
"""
MEDIT = f"""\
# a comment
MeshVersionFormatted 1
Dimension
3
Vertices 12
{lines("{1} {2} {3} 0")}Quadrilaterals
2
1 2 3 4 3
9 10 11 12 4
Corners 1 1
Hexahedra
2
1 2 3 4 5 6 7 8 1
5 6 7 8 9 10 11 12 2
End
"""
UNV = f"""\
    -1
  2411
{lines("{:10}         1         1        11\n{:21.15f}D+00{:21.15f}D+00{:21.15f}D+00")}    -1
    -1
  2412
         1       115         2         1         7         8
         1         2         3         4         5         6         7         8
         2       115         2         1         7         8
         5         6         7         8         9        10        11        12
         3        11         2         1         7         2
         0         1         1
         1         2
         4        94         2         1         7         4
         9        10        11        12
    -1
    -1
  2467
         1         0         0         0         0         0         0         1
soft
         8         1         0         0
         2         0         0         0         0         0         0         1
stiff
         8         2         0         0
         3         0         0         0         0         0         0         4
root
         7         1         0         0         7         2         0         0
         7         3         0         0         7         4         0         0
         4         0         0         0         0         0         0         1
tip
         8         4         0         0
    -1
"""
NASTRAN = f"""\
SOL 101
CEND
BEGIN BULK
$ Femap Property 1 : soft
$HMNAME PROP 2"stiff" 5
$ANSA_NAME_COMMENT;3;PSHELL;root;
$HMNAME PROP 4"tip" 4
{lines("GRID    {:<16}{:<8.1f}{:<8.1f}{:<8.1f}", NUMBERED[:8])}\
GRID,9,7,0.,0.,.2+1
GRID*   10              7               1.              0.              *A
*A      20.-1
GRID,11,7,1.4142135623730951,45.,2.
GRID\t12\t7\t1.\t90.\t2.
CORD2C,7,,1.,0.,0.,5.,0.,0.,+C
+C,1.,1.,0.
CHEXA   1       1       1       2       3       4       5       6       +E
+E      7       8
CHEXA,2,2,5,6,7,8,9,10
,11,12
CQUAD4  3       3       1       2       3       4
CQUAD4  4       4       9       10      11      12
PSOLID  1       1
ENDDATA
"""
FEBIO = f"""\
<?xml version="1.0" encoding="ISO-8859-1"?>
<febio_spec version="4.0">
<Mesh>
<Nodes name="all">
{lines('<node id="{}">{},{},{}</node>')}</Nodes>
<Elements type="hex8" name="soft"><elem id="1">1,2,3,4,5,6,7,8</elem></Elements>
<Elements type="hex8" name="stiff"><elem id="2">5,6,7,8,9,10,11,12</elem></Elements>
<NodeSet name="root">1:3, 4</NodeSet>
<Surface name="tip"><quad4 id="1">9,10,11,12</quad4></Surface>
</Mesh>
<MeshData>
<ElementData type="fiber" elem_set="soft"><elem lid="1">1,2,0</elem></ElementData>
<ElementData type="fiber" elem_set="stiff"><elem lid="1">0,0,1</elem></ElementData>
</MeshData>
</febio_spec>
"""
ANSYS = f"""\
/PREP7
ET,        1,185
NBLOCK,6,SOLID,        12,        12
(3i9,6e21.13e3)
{lines("{:9}        0        0{:21.13E}{:21.13E}{:21.13E}")}N,R5.3,LOC,       -1,
EBLOCK,19,SOLID,         2,         2
(19i4)
   1   1   1   1   0   0   0   0   8   0   1   1   2   3   4   5   6   7   8
   2   1   1   1   0   0   0   0   8   0   2   5   6   7   8   9  10  11  12
  -1
CMBLOCK,soft,ELEM,       1
(8i10)
         1
CMBLOCK,stiff,ELEM,       1
(8i10)
         2
CMBLOCK,root,NODE,       2  ! a range
(8i10)
         1        -4
CMBLOCK,tip,NODE,       3
(8i10)
         9        10       -12
FINISH
"""
CASE = """\
[mesh]
file = "bar.inp"

[[material]]
region = "soft"
E_l = 100
E_t = 20
nu_l = 0.3
nu_t = 0.4
G_l = 9
fibre = "Grain"

[[material]]
region = "stiff"
E = 300
nu = 0.25

[[support]]
on = "root"
u = [0, 0, 0]

[[load]]
on = "tip"
traction = [6, "y - 1/2", 0]

[[load]]
at = [1, 1, 1]
force = [0, 0.5, 0]

[[probe]]
name = "end"
at = [3, 0.5, 0.5]

[solve]
solver = "direct"
"""
NAMED = {".inp": DECK, ".geo": GEO, ".msh": MSH, ".unv": UNV, ".bdf": NASTRAN}
NAMED |= {".feb": FEBIO, ".cdb": ANSYS}
BY_SUFFIX = NAMED | {".vtk": VTK, ".vtu": VTU, ".xdmf": XDMF, ".mesh": MEDIT}


# On the regions "ply" and "core" of a 2 × 1 panel. The fibre's sign flips halfway up.
RICH_CASE = """\
[mesh]
file = "panel.geo"
model = "generalised_plane_strain"

[[material]]
region = "ply"
E1 = 25
E2 = 1
nu12 = 0.25
nu23 = 0.25
G12 = 0.5
G23 = 0.002
fibre = ["sign(y - 0.4321) * (2 + y)", "sign(y - 0.4321)", "sign(y - 0.4321)"]
normal = [0, 0, 1]
density = 2
expansion = [-1e-3, 3e-3, 2e-3]

[[material]]
region = "core"
E = 3
nu = 0.49
density = 3
expansion = 1e-3

[[material.family]]
E = 2e4
fibre = [1, 1, 0]

[[material.family]]
E = inf
angle = -30

[[support]]
on = "left"
spring = "5 + y"

[[support]]
on = "ymin"
normal = 0

[[constraint]]
rigid = "right"

[[load]]
temperature = "1 + x"

[[load]]
region = "ply"
initial_stress = { xx = -0.3, yz = "0.1 * x" }

[[load]]
gravity = [0, -0.1]

[[load]]
region = "core"
spin = { rate = 0.2, along = [0, 0, 1], through = [0, 0, 0] }

[[load]]
on = "right"
moment = 0.05

[[load]]
axial_force = 0.5

[solve]
free = false

[[probe]]
name = "core"
at = [1.5, 0.5]
"""

LAWS_CASE = """\
[mesh]
file = "panel.geo"
model = "plane_strain"

[[material]]
region = "ply"
law = "guccione"
C = 2
b_f = 8
b_t = 2
b_fs = 4
K = 1e3
angle = 30

[[material]]
region = "core"
law = "yeoh"
C10 = 0.5
C20 = 0.1

[[material.family]]
k1 = 20
k2 = 5
dispersion = 0.1
angle = 20

[[material.family]]
E = 1e4
tension_only = true
angle = -30

[[support]]
on = "left"
u = [0, 0]

[[load]]
on = "right"
pressure = -0.5

[[load]]
region = "ply"
active_stress = 0.3

[solve]
strain = "large"
steps = 2
"""

HISTORY_CASE = """\
[mesh]
file = "panel.geo"
model = "plane_strain"

[[material]]
E = 3
nu = 0.499
density = 0.1
relaxation = [{ g = 0.4, tau = 2.0 }, { g = 0.2, tau = 50 }]
damping = { mass = 0.1, stiffness = 0.01, viscosity = 0.02 }

[[material.family]]
E = 1e4
angle = 30
relaxation = [{ g = 0.1, tau = 1 }]

[[support]]
on = "left"
u = [0, 0.01]
amplitude = [[0, 0], [1, 1], [2, 0.5]]

[[support]]
on = "ymin"
normal_spring = 2
normal_damper = 0.1
damper = 0.2

[[load]]
on = "right"
traction = [0, 0.01]
amplitude = "sin(pi * min(t, 1))^2"

[[cavity]]
name = "gap"
on = "ymax"
pressure = "0.01 * t"

[solve]
inertia = true
duration = 2
steps = 2
time_tolerance = 0.01
"""
