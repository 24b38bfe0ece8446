"""The keywords that tiel knows, and what becomes of each of their options.

Abaqus's come from its Keywords Guide, and CalculiX's from the source of version 2.20.
"""

from collections.abc import Mapping, Sequence

from tiel.decks.reader.grammar import Keyword, as_key

_SYSTEMS = "RECTANGULAR|CYLINDRICAL|SPHERICAL"
_TIME_OPTIONS = "OP=MOD|NEW, AMPLITUDE=, TIME DELAY="
_SUBMODEL_OPTIONS = "SUBMODEL, STEP=, DATA SET="


def numbers_after_magnitude(load: str) -> int:
    """Return how many numbers give a distributed load's direction or axis."""
    return {"GRAV": 3, "TRVEC": 3, "CENTRIF": 6}.get(as_key(load).rstrip("123456"), 0)


def _set_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    return (3,) if "GENERATE" in options else ()


def _surface_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    """A node may have its area after it. Surfaces of other kinds are never used."""
    is_a_list = options.get("TYPE", "ELEMENT") in ("ELEMENT", "NODE")
    return (2,) if is_a_list and not options.keys() & {"COMBINE", "CROP"} else ()


def _orientation_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    return (9, 2, 3 if "LOCALDIRECTIONS" in options else 0)


def _boundary_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    """A boundary condition that is given by a name, such as XSYMM, takes no value."""
    is_by_number = len(row) > 1 and not row[1][:1].isalpha()
    return (4 if is_by_number else 2,)


def _load_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    return (3 + numbers_after_magnitude(row[1] if len(row) > 1 else ""),)


def _static_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    return (8 if "RIKS" in options else 5, 0)


def _initial_condition_widths(options: Mapping[str, str], row: Sequence[str]) -> Sequence[int]:
    return (2,) if options.get("TYPE") == "TEMPERATURE" else (8,)


# These are followed both in solving a deck and in taking its mesh alone.
MESH_KEYWORDS = {
    "HEADING": Keyword(widths=None, takes_any=True),
    "PREPRINT": Keyword(takes_any=True),
    "INCLUDE": Keyword(used="INPUT=, FILE=", refused="PASSWORD=", in_calculix="INPUT, FILE"),
    "PARAMETER": Keyword(refused="TABLE=, DEPENDENT=, INDEPENDENT=", widths=None),
    "PART": Keyword(used="NAME="),
    "END PART": Keyword(),
    "ASSEMBLY": Keyword(harmless="NAME="),
    "END ASSEMBLY": Keyword(),
    "INSTANCE": Keyword(used="NAME=, PART=", refused="INSTANCE=, LIBRARY=", widths=(7, 7, 0)),
    "END INSTANCE": Keyword(),
    "SYSTEM": Keyword(widths=(6, 3, 0)),
    # The last three entries are the normal of a shell.
    "NODE": Keyword(used=f"NSET=, INPUT=, SYSTEM={_SYSTEMS}", in_calculix="NSET", widths=(7,)),
    "ELEMENT": Keyword(
        used="TYPE=, ELSET=, INPUT=",
        harmless="PARENT=",
        refused="FILE=, OFFSET=, SOLID ELEMENT NUMBERING=",
        in_calculix="TYPE, ELSET, PARENT",
        not_in_abaqus="PARENT",
        widths=None,
    ),
    "NSET": Keyword(
        used="NSET=, GENERATE, ELSET=, INSTANCE=, UNSORTED",
        harmless="INTERNAL, FREQUENCY=",
        in_calculix="NSET, GENERATE",
        not_in_abaqus="FREQUENCY",
        widths=_set_widths,
    ),
    "ELSET": Keyword(
        used="ELSET=, GENERATE, INSTANCE=",
        harmless="INTERNAL, UNSORTED",
        in_calculix="ELSET, GENERATE",
        widths=_set_widths,
    ),
    "NGEN": Keyword(used=f"NSET=, LINE=L|PARABOLA|CIRCLE, SYSTEM=R|RC|{_SYSTEMS}", widths=(10,)),
    "NFILL": Keyword(used="NSET=, BIAS=, TWO STEP, SINGULAR=", widths=(4,)),
    "NCOPY": Keyword(
        used="OLD SET=, NEW SET=, CHANGE NUMBER=, MULTIPLE=, POLE, REFLECT=POINT|LINE|MIRROR",
        harmless="SHIFT",
        widths=(7, 7, 0),
    ),
    "NMAP": Keyword(
        used=f"NSET=, TYPE={_SYSTEMS}|DIAMOND|ROTATION|TRANSLATION|SCALE|TOROIDAL|BLENDED, "
        "DEFINITION=COORDINATES|NODES",
        widths=(6, 6, 3, 0),
    ),
    "ELGEN": Keyword(used="ELSET=", harmless="ALL NODES", widths=(10,)),
    "ELCOPY": Keyword(used="OLD SET=, NEW SET=, ELEMENT SHIFT=, SHIFT NODES=, REFLECT"),
    "SURFACE": Keyword(
        used="NAME=, COMBINE=UNION|INTERSECTION|DIFFERENCE, CROP, TYPE=ELEMENT|NODE|SEGMENTS|"
        "CYLINDER|REVOLUTION|CUTTING SURFACE|EULERIAN MATERIAL|XFEM|USER, FILLET RADIUS=",
        # All but the first bear only on the search for contact, on shells, or on unused surfaces.
        harmless="INTERNAL, TRIM=, PROPERTY=, REGION TYPE=, MAX RATIO=, NO OFFSET, NO THICK, "
        "SCALE THICK=, DEFINITION=",
        in_calculix="NAME, TYPE",
        widths=_surface_widths,
    ),
    "ORIENTATION": Keyword(
        used=f"NAME=, SYSTEM={_SYSTEMS}|Z RECTANGULAR|USER, LOCAL DIRECTIONS=, "
        "DEFINITION=COORDINATES|NODES|OFFSET TO NODES",
        refused="DISPERSION=",
        in_calculix="NAME, SYSTEM=RECTANGULAR|CYLINDRICAL",
        widths=_orientation_widths,
    ),
    "DISTRIBUTION": Keyword(
        used="NAME=, INPUT=, LOCATION=ELEMENT|NODE|NONE",
        harmless="TABLE=",
        in_calculix="NAME, LOCATION, TABLE",
        widths=None,
    ),
    "DISTRIBUTION TABLE": Keyword(harmless="NAME=", in_calculix="NAME", widths=None),
}

# These are followed in solving a deck. Tables of constants are checked as they are read.
PROBLEM_KEYWORDS = {
    "MATERIAL": Keyword(
        used="NAME=",
        harmless="RTOL=, SRATE FACTOR=, STRAIN RATE REGULARIZATION=",
        in_calculix="NAME",
    ),
    "ELASTIC": Keyword(
        used="TYPE=ISOTROPIC|ORTHOTROPIC|ANISOTROPIC|ENGINEERING CONSTANTS|LAMINA|TRACTION|"
        "COUPLED TRACTION|SHEAR|SHORT FIBER|TRANSVERSELY ISOTROPIC|BILAMINA",
        harmless="MODULI=",
        refused="DEPENDENCIES=, COMPRESSION FACTOR=",
        in_calculix="TYPE=ISOTROPIC|ORTHOTROPIC|ANISOTROPIC|ENGINEERING CONSTANTS",
        widths=None,
    ),
    "HYPERELASTIC": Keyword(
        used="NEO HOOKE, MOONEY-RIVLIN, YEOH, POLYNOMIAL, REDUCED POLYNOMIAL, N=",
        harmless="MODULI=",
        refused="ARRUDA-BOYCE, MARLOW, OGDEN, VAN DER WAALS, VALANIS-LANDEL, USER, BETA=, "
        "POISSON=, PROPERTIES=, TEST DATA INPUT, TYPE=",
        in_calculix="NEO HOOKE, MOONEY-RIVLIN, YEOH, POLYNOMIAL, REDUCED POLYNOMIAL, N",
        widths=None,
    ),
    "ANISOTROPIC HYPERELASTIC": Keyword(
        used="HOLZAPFEL, HOLZAPFEL-GASSER-OGDEN, FUNG-ORTHOTROPIC, FUNG-ANISOTROPIC, "
        "LOCAL DIRECTIONS=, DEFINITION=HOLZAPFEL-GASSER-OGDEN|HOLZAPFEL|FUNG-ORTHOTROPIC|"
        "FUNG-ANISOTROPIC|HOLZAPFEL-OGDEN|KALISKE-SCHMIDT|USER",
        harmless="MODULI=",
        refused="USER, DEPENDENCIES=, FORMULATION=, PROPERTIES=, TYPE=",
        widths=None,
    ),
    "DENSITY": Keyword(refused="DEPENDENCIES=, PORE FLUID, SLURRY", widths=None),
    "EXPANSION": Keyword(
        used="TYPE=ISOTROPIC|ORTHOTROPIC|ANISOTROPIC|SHORT FIBER|TRANSVERSELY ISOTROPIC, ZERO=",
        refused="DEPENDENCIES=, DEFINITION=, FIELD=, PORE FLUID, USER",
        in_calculix="TYPE, ZERO",
        widths=None,
    ),
    "VISCOELASTIC": Keyword(
        used="TIME=PRONY",
        refused="FREQUENCY=, ERRTOL=, NMAX=, NONLINEAR, NETWORKID=, LAW=, SRATIO=, PRELOAD=, "
        "TYPE=, DEPENDENCIES=, PROPERTIES=",
        widths=(3,),
    ),
    "IMPERFECTION": Keyword(
        used="FILE=, STEP=, NSET=, INPUT=, SYSTEM=R|C|S", refused="INC=", widths=(4,)
    ),
    "SOLID SECTION": Keyword(
        used="ELSET=, MATERIAL=, ORIENTATION=, COMPOSITE, STACK DIRECTION=3|1|2, SYMMETRIC",
        harmless="CONTROLS=, OFFSET=, LAYUP=",
        refused="ORDER=, REF NODE=, NODAL THICKNESS",
        in_calculix="ELSET, MATERIAL, ORIENTATION, NODAL THICKNESS",
        not_in_abaqus="OFFSET, NODAL THICKNESS",
        widths=lambda options, _: (5,) if "COMPOSITE" in options else (1, 0),
    ),
    "TRANSFORM": Keyword(
        used=f"NSET=, TYPE={_SYSTEMS}",
        in_calculix="NSET, TYPE=RECTANGULAR|CYLINDRICAL",
        widths=(6, 0),
    ),
    "EQUATION": Keyword(used="INPUT=", refused="REMOVE, REMOVE ALL", widths=None),
    "TIE": Keyword(
        used="POSITION TOLERANCE=",
        # A gap that adjusting would close gets a warning of its own.
        harmless="NAME=, ADJUST=, TYPE=, NO ROTATION, NO THICKNESS",
        refused="CONSTRAINT RATIO=, CYCLIC SYMMETRY, TIED NSET=, MULTISTAGE, FLUID PERIODIC, "
        "FLUID CYCLIC",
        in_calculix="NAME, POSITION TOLERANCE, ADJUST",
        widths=None,
    ),
    "RIGID BODY": Keyword(
        used="NSET=, ELSET=, TIE NSET=, PIN NSET=, REF NODE=, ROT NODE=, ANALYTICAL SURFACE=",
        refused="DENSITY=, ISOTHERMAL=, NODAL THICKNESS, OFFSET=, POSITION=",
        in_calculix="NSET, ELSET, PIN NSET, REF NODE, ROT NODE",
        not_in_abaqus="NSET, ROT NODE",
    ),
    "COUPLING": Keyword(
        used="REF NODE=, SURFACE=, ORIENTATION=",
        harmless="CONSTRAINT NAME=",
        refused="INFLUENCE RADIUS=",
        in_calculix="REF NODE, SURFACE, ORIENTATION, CONSTRAINT NAME",
    ),
    "KINEMATIC": Keyword(refused="ALPHA=", widths=(2,)),
    "DISTRIBUTING": Keyword(
        used="WEIGHTING METHOD=UNIFORM|LINEAR|QUADRATIC|CUBIC",
        # The nodes of a solid have no rotations.
        harmless="COUPLING=, ROTATIONAL COUPLING=",
        refused="FREE NODES=, CYCLIC SYMMETRY",
        widths=(2,),
    ),
    "KINEMATIC COUPLING": Keyword(used="REF NODE=, ORIENTATION=", widths=(3,)),
    "DISTRIBUTING COUPLING": Keyword(
        used="ELSET=", refused="MASS=, FREE NODES=", in_calculix="ELSET", widths=(2,)
    ),
    # The harmless options say how the program discretises contact, and searches for it.
    "CONTACT PAIR": Keyword(
        used="INTERACTION=, ADJUST=, TIED, SMALL SLIDING",
        harmless="TYPE=, CPSET=, TRACKING=, SMOOTH=, HCRIT=, EXTENSION ZONE=, NO THICKNESS, "
        "SUPPLEMENTARY CONSTRAINTS=, MINIMUM DISTANCE=, MIDFACE NODES=, SLIDING TRANSITION=",
        refused="GEOMETRIC CORRECTION=, MECHANICAL CONSTRAINT=, OP=, WEIGHT=",
        in_calculix="INTERACTION, ADJUST, SMALL SLIDING, TYPE",
        widths=(2,),
    ),
    # The data give an area to the nodes of a contact, and so scale only its printed pressures.
    "SURFACE INTERACTION": Keyword(
        used="NAME=",
        harmless="TRACKING THICKNESS=, UNSYMM",
        refused="PAD THICKNESS=, USER, DEPVAR=, PROPERTIES=",
        in_calculix="NAME",
        widths=(1, 0),
    ),
    "SURFACE BEHAVIOR": Keyword(
        used="PRESSURE-OVERCLOSURE=HARD|LINEAR|EXPONENTIAL|TABULAR|TIED, PENALTY=",
        harmless="AUGMENTED LAGRANGE, DIRECT",
        refused="NO SEPARATION",
        in_calculix="PRESSURE-OVERCLOSURE",
        widths=None,
    ),
    "FRICTION": Keyword(
        used="ROUGH, ELASTIC SLIP=",
        harmless="SLIP TOLERANCE=, LAGRANGE",
        refused="ANISOTROPIC=, DEPENDENCIES=, DEPVAR=, EXPONENTIAL DECAY, NOMINAL, PROPERTIES=, "
        "SHEAR TRACTION SLOPE=, TAUMAX=, TEST DATA, USER=",
        widths=(4,),
    ),
    "CONTACT DAMPING": Keyword(
        harmless="DEFINITION=, TANGENT FRACTION=", in_calculix="TANGENT FRACTION", widths=(3, 0)
    ),
    "CLEARANCE": Keyword(
        used="SLAVE=, MASTER=, SECONDARY=, MAIN=, VALUE=",
        refused="TABULAR, BOLT, CPSET=, INPUT=, HANDEDNESS=, NORMAL ADJUSTMENT=",
        in_calculix="SLAVE, MASTER, VALUE",
    ),
    "CONTACT INTERFERENCE": Keyword(
        harmless="SHRINK, OP=", refused="AMPLITUDE=, TYPE=", widths=(6,)
    ),
    "MODEL CHANGE": Keyword(
        used="TYPE=ELEMENT|CONTACT PAIR, ADD=, REMOVE",
        refused="ACTIVATE, MECHSTRAINTORESIDUAL",
        in_calculix="TYPE, ADD, REMOVE",
        widths=(2,),
    ),
    "CHANGE FRICTION": Keyword(
        used="INTERACTION=, RESET", refused="AMPLITUDE=, ELSET=", in_calculix="INTERACTION"
    ),
    "CHANGE SURFACE BEHAVIOR": Keyword(
        used="INTERACTION=", in_calculix="INTERACTION", not_in_abaqus="INTERACTION"
    ),
    "INITIAL CONDITIONS": Keyword(
        used="TYPE=TEMPERATURE|STRESS|VELOCITY, INPUT=",
        refused="FILE=, GEOSTATIC, INC=, INTERPOLATE, MIDSIDE, REBAR, SECTION POINTS, STEP=, "
        "UNBALANCED STRESS=, USER, VARIABLE=",
        in_calculix="TYPE",
        widths=_initial_condition_widths,
    ),
    # An amplitude that no load uses may be of any kind.
    "AMPLITUDE": Keyword(
        used="NAME=, INPUT=, TIME=STEP TIME|TOTAL TIME, VALUE=RELATIVE|ABSOLUTE, SHIFTX=, SHIFTY=, "
        "FIXED INTERVAL=, BEGIN=, USER, DEFINITION=TABULAR|SMOOTH STEP|EQUALLY SPACED|PERIODIC|"
        "MODULATED|DECAY|SOLUTION DEPENDENT|BUBBLE|USER|ACTUATOR",
        harmless="SMOOTH=",
        refused="SCALEX=, SCALEY=, PROPERTIES=, VARIABLES=",
        in_calculix="NAME, TIME, VALUE, SHIFTX, SHIFTY, USER, DEFINITION=TABULAR",
        widths=None,
    ),
    # A step's data line is its title.
    "STEP": Keyword(
        used="NLGEOM=|YES|ON|NO, PERTURBATION",
        harmless="NAME=, INC=, INCF=, AMPLITUDE=, UNSYMM=, EXTRAPOLATION=, CONVERT SDI=, SOLVER=",
        refused="DSA=, THERMAL NETWORK, SHOCK SMOOTHING=",
        in_calculix="NLGEOM, PERTURBATION, INC, INCF, AMPLITUDE",
        not_in_abaqus="INCF, THERMAL NETWORK, SHOCK SMOOTHING",
        widths=None,
    ),
    "STATIC": Keyword(
        used="STABILIZE=, RIKS, LONG TERM",
        harmless="DIRECT=, SOLVER=, FACTOR=, ALLSDTOL=, CONTINUE=",
        refused="ADIABATIC, FULLY PLASTIC=, TIME RESET, TOTAL TIME AT START=",
        in_calculix="DIRECT, SOLVER",
        not_in_abaqus="SOLVER, TIME RESET, TOTAL TIME AT START",
        widths=_static_widths,
    ),
    "VISCO": Keyword(
        used="STABILIZE=",
        harmless="CETOL=, DIRECT=, SOLVER=, FACTOR=, ALLSDTOL=, CONTINUE=",
        refused="CREEP=",
        in_calculix="CETOL, DIRECT, SOLVER",
        not_in_abaqus="SOLVER, DIRECT",
        widths=(5, 0),
    ),
    # The harmless options are those of the program's own integration in time. The damping of
    # APPLICATION=QUASI-STATIC is part of its answer.
    "DYNAMIC": Keyword(
        used="APPLICATION=TRANSIENT FIDELITY|MODERATE DISSIPATION",
        harmless="ALPHA=, BETA=, GAMMA=, DIRECT=, SOLVER=, HAFTOL=, HALFINC SCALE FACTOR=, NOHAF, "
        "INCREMENTATION=, INITIAL=, IMPACT=, TIME INTEGRATOR=, SINGULAR MASS=",
        refused="EXPLICIT=, SUBSPACE, ADIABATIC, RELATIVE TO ABSOLUTE",
        in_calculix="ALPHA, DIRECT, SOLVER",
        not_in_abaqus="SOLVER, RELATIVE TO ABSOLUTE",
        widths=(5, 0),
    ),
    "LOAD CASE": Keyword(used="NAME="),
    "END LOAD CASE": Keyword(),
    "FREQUENCY": Keyword(
        used="EIGENSOLVER=LANCZOS|SUBSPACE|AMS",
        harmless="SOLVER=, NORMALIZATION=, STORAGE=, GLOBAL=, SIM=, ACOUSTIC COUPLING=",
        refused="DAMPING PROJECTION=, NSET=, PROPERTY EVALUATION=, RESIDUAL MODES, CYCMPC=",
        in_calculix="SOLVER, STORAGE, GLOBAL",
        not_in_abaqus="SOLVER, STORAGE, GLOBAL, CYCMPC",
        widths=(7, 0),
    ),
    "BUCKLE": Keyword(
        used="EIGENSOLVER=SUBSPACE|LANCZOS",
        harmless="SOLVER=",
        in_calculix="SOLVER",
        not_in_abaqus="SOLVER",
        widths=(5, 0),
    ),
    "END STEP": Keyword(),
    "BOUNDARY": Keyword(
        used=f"{_TIME_OPTIONS}, FIXED, LOAD CASE=1|2, TYPE=DISPLACEMENT|VELOCITY|ACCELERATION",
        harmless="NAME=",
        refused=f"{_SUBMODEL_OPTIONS}, BASE NAME=, BLOCK=, IMAGINARY, REAL, REGION TYPE=, USER, "
        "MASS FLOW",
        in_calculix=f"{_TIME_OPTIONS}, FIXED",
        not_in_abaqus="TIME DELAY, DATA SET, MASS FLOW",
        widths=_boundary_widths,
    ),
    "CLOAD": Keyword(
        used=_TIME_OPTIONS,
        refused=f"{_SUBMODEL_OPTIONS}, CYCLIC MODE=, FOLLOWER, IMAGINARY, LOAD CASE=, REAL, "
        "REGION TYPE=, USER, SECTOR=, OMEGA0=",
        in_calculix=_TIME_OPTIONS,
        not_in_abaqus="TIME DELAY, DATA SET, SECTOR, OMEGA0",
        widths=(3,),
    ),
    **dict.fromkeys(
        ("DLOAD", "DSLOAD"),
        Keyword(
            used=f"{_TIME_OPTIONS}, FOLLOWER=YES|NO, CONSTANT RESULTANT=NO|YES",
            refused=f"{_SUBMODEL_OPTIONS}, CYCLIC MODE=, IMAGINARY, LOAD CASE=, ORIENTATION=, "
            "REAL, REF NODE=, REGION TYPE=, SECTOR=",
            in_calculix=_TIME_OPTIONS,
            not_in_abaqus="TIME DELAY, DATA SET, SECTOR",
            widths=_load_widths,
        ),
    ),
    "TEMPERATURE": Keyword(
        used=f"{_TIME_OPTIONS}, INPUT=",
        refused=f"{_SUBMODEL_OPTIONS}, BINC=, BSTEP=, EINC=, ESTEP=, FILE=, INTERPOLATE, "
        "MIDSIDE, USER",
        in_calculix=_TIME_OPTIONS,
        not_in_abaqus="TIME DELAY, DATA SET",
        widths=(2,),
    ),
}

_CALCULIX_FILE_OPTIONS = "OUTPUT, OUTPUT ALL, TIME POINTS, FREQUENCYF"
_ANY = Keyword(widths=None, takes_any=True)

# Requests for output.
OUTPUT_KEYWORDS = {
    "NODE PRINT": Keyword(
        used="NSET=, FREQUENCY=, GLOBAL=NO|YES",
        in_calculix="NSET, FREQUENCY, GLOBAL",
        not_in_abaqus="TIME POINTS, FREQUENCYF",
        widths=None,
        takes_any=True,
    ),
    "NODE FILE": Keyword(not_in_abaqus=_CALCULIX_FILE_OPTIONS, widths=None, takes_any=True),
    "EL FILE": Keyword(
        not_in_abaqus=f"{_CALCULIX_FILE_OPTIONS}, NSET, GLOBAL", widths=None, takes_any=True
    ),
    "EL PRINT": Keyword(not_in_abaqus="GLOBAL, TIME POINTS", widths=None, takes_any=True),
    "RESTART": Keyword(refused="READ", widths=None, takes_any=True),
    **dict.fromkeys(
        (
            *("OUTPUT", "NODE OUTPUT", "ELEMENT OUTPUT", "ENERGY OUTPUT"),
            *("ENERGY PRINT", "ENERGY FILE", "CONTACT PRINT", "CONTACT FILE", "CONTACT OUTPUT"),
            *("SECTION PRINT", "SECTION FILE", "FACE PRINT", "FILE FORMAT", "FILE OUTPUT", "PRINT"),
            *("MONITOR", "MODAL PRINT", "MODAL FILE", "MODAL OUTPUT", "INTEGRATED OUTPUT"),
            *("INTEGRATED OUTPUT SECTION", "TIME POINTS", "USER OUTPUT VARIABLES"),
            "INCREMENTATION OUTPUT",
        ),
        _ANY,
    ),
}

# These cannot change the answer. They concern heat, or the program's own numerics. *DAMPING is
# among them unless a step is dynamic.
HARMLESS_IN_A_MATERIAL = (
    *("CONDUCTIVITY", "SPECIFIC HEAT", "LATENT HEAT", "DAMPING", "ELECTRICAL CONDUCTIVITY"),
    *("MAGNETIC PERMEABILITY", "FAIL STRESS", "FAIL STRAIN", "DEPVAR", "INELASTIC HEAT FRACTION"),
)
HARMLESS_IN_AN_INTERACTION = ("GAP CONDUCTANCE", "GAP HEAT GENERATION", "GAP RADIATION")
HARMLESS_KEYWORDS = dict.fromkeys(
    (
        *HARMLESS_IN_A_MATERIAL,
        *HARMLESS_IN_AN_INTERACTION,
        *("CONTROLS", "SOLVER CONTROLS", "SECTION CONTROLS", "HOURGLASS STIFFNESS"),
        *("PHYSICAL CONSTANTS", "CONTACT CONTROLS"),
    ),
    _ANY,
)

# tiel follows none of the rest. They are here so that their abbreviations are recognised.
UNSUPPORTED_IN_A_MATERIAL = (
    *("PLASTIC", "CREEP", "CYCLIC HARDENING", "DEFORMATION PLASTICITY", "HYPERFOAM"),
    *("USER MATERIAL", "MULLINS EFFECT", "DAMAGE INITIATION", "DAMAGE EVOLUTION"),
    *("RATE DEPENDENT", "FLUID CONSTANTS", "SPECIFIC GAS CONSTANT"),
)
JOINING_KEYWORDS = (
    *("TIE", "EQUATION", "MPC", "CONTACT", "CONTACT PAIR", "RIGID BODY", "FASTENER", "FOUNDATION"),
    *("COUPLING", "KINEMATIC COUPLING", "DISTRIBUTING COUPLING", "SHELL TO SOLID COUPLING"),
    *("EMBEDDED ELEMENT", "REBAR", "REBAR LAYER", "PRE-TENSION SECTION", "CYCLIC SYMMETRY MODEL"),
    *("MODEL CHANGE", "IMPERFECTION", "IMPORT", "SYMMETRIC MODEL GENERATION", "DISPLAY BODY"),
    *("ADJUST", "MATRIX ASSEMBLE"),
)
_OTHERS = (
    *("BEAM SECTION", "SHELL SECTION", "MEMBRANE SECTION", "NODAL THICKNESS", "NORMAL", "MASS"),
    *("SPRING", "DASHPOT", "GAP", "FIELD", "FILM", "HEAT TRANSFER"),
    *("MODAL DYNAMIC", "STEADY STATE DYNAMICS", "SUBMODEL"),
)

_ALL = MESH_KEYWORDS | PROBLEM_KEYWORDS | OUTPUT_KEYWORDS | HARMLESS_KEYWORDS
KEYWORDS = {as_key(title): keyword for title, keyword in _ALL.items()}
TITLES = {
    as_key(title): title
    for title in (*_ALL, *UNSUPPORTED_IN_A_MATERIAL, *JOINING_KEYWORDS, *_OTHERS)
}
