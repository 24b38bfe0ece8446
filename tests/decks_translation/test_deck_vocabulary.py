"""Every option of every keyword is used, known to be harmless, or refused.

Each option that the vocabulary calls used stands in one of these decks, where it must matter.
"""

import re
from dataclasses import replace

from tiel import InputError
from tiel.decks.reader import Deck, as_key, parse_options, read_cards, read_inp, vocabulary
from tiel.decks.translation.comparison import differences
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.dialect_choice import translate
from tiel.decks.translation.translation import Model, Translation

import pytest
from decks import SECTION, STEEL, Box, step

FOLLOWED = vocabulary.MESH_KEYWORDS | vocabulary.PROBLEM_KEYWORDS
FOLLOWED |= {"NODE PRINT": vocabulary.OUTPUT_KEYWORDS["NODE PRINT"]}
FILES = {
    "corner.txt": "1, 1, 0\n",
    "cell.txt": "1, 1, 2, 12, 11\n",
    "axes.txt": ", 1, 1, 0, -1, 1, 0\n",
    "law.txt": "*DENSITY\n3\n",
    "more.txt": "*CONDUCTIVITY\n1\n",
    "equation.txt": "2\n6, 2, 1, 3, 2, -1\n",
    "cold.txt": "ALL, 1\n",
    "hot.txt": "X1, 9\n",
    "ramp.txt": "0, 0, 8, 2\n",
    "dent.txt": "5, 0.01\n",
    "modes.inp": "",
}
GENERATED = """*HEADING
*PREPRINT
*PARAMETER
*PART, NAME=P
*SYSTEM
*NODE, NSET=Corner, INPUT=corner.txt
*NODE, SYSTEM=CYLINDRICAL
5, 1, 90
*NGEN, NSET=Inner, LINE=CIRCLE, SYSTEM=CYLINDRICAL
1, 5, 1, , 0.1, 225
*NCOPY, OLD SET=Inner, NEW SET=Outer, CHANGE NUMBER=40, POLE
, 0, 0
*NMAP, NSET=Outer, TYPE=TRANSLATION, DEFINITION=NODES
1, 41
0.1
*NFILL, NSET=Filled, BIAS=0.8, TWO STEP
Inner, Outer, 4, 10
*NCOPY, OLD SET=Filled, CHANGE NUMBER=100, MULTIPLE=2
5, 0, 0
*NCOPY, OLD SET=Corner, NEW SET=Mirrored, CHANGE NUMBER=200, REFLECT=POINT
3.51, 0, 0
*ELEMENT, TYPE=CPS4, ELSET=First, INPUT=cell.txt
*ELGEN, ELSET=Grid
1, 4, 1, 1, 4, 10, 10
*ELCOPY, OLD SET=Grid, NEW SET=Copy, ELEMENT SHIFT=100, SHIFT NODES=200
*DISTRIBUTION TABLE
*DISTRIBUTION, NAME=D, INPUT=axes.txt
*ORIENTATION, NAME=O
D
*ORIENTATION, NAME=N, DEFINITION=NODES
43, 5
*SOLID SECTION, ELSET=Grid, MATERIAL=M, ORIENTATION=O
*SOLID SECTION, ELSET=Copy, MATERIAL=M, ORIENTATION=N
*END PART
*ASSEMBLY
*INSTANCE, NAME=A, PART=P
*END INSTANCE
*INSTANCE, NAME=B, PART=P
0, 9
*END INSTANCE
*NSET, NSET=Held, INSTANCE=B, GENERATE
1, 5
*ELSET, ELSET=Some, INSTANCE=A, GENERATE
1, 4
*NSET, NSET=Loaded, ELSET=Some
*END ASSEMBLY
*MATERIAL, NAME=M
*ELASTIC, TYPE=LAMINA
130, 9, 0.3, 5
*STEP
*STATIC
*BOUNDARY
Held, 1, 2
*CLOAD
Loaded, 1, 1
*DLOAD
A.First, BX, 1
*NODE PRINT, NSET=A.Mirrored
*NODE PRINT, NSET=Held
*END STEP
"""
BOX = Box("CPE3").text()
BEAM = BOX + STEEL + SECTION + "*BOUNDARY\nX0, 1, 2\n"
LOADS = """*BOUNDARY{0}
X1, 1, 1, 0.1
*CLOAD{0}
6, 1, 1
*DLOAD{0}
ALL, BX, 1
*DSLOAD{0}
SY1, P, 1
*TEMPERATURE{0}
Y0, 3
"""
EARLIER = "*BOUNDARY\nY0, 2\n*CLOAD\n3, 1, 1\n*DLOAD\nALL, BY, 1\n*DSLOAD\nSY0, P, 1\n"
IN_TIME = f"""{BOX}*MATERIAL, NAME=M
*ELASTIC
200, 0.25
*EXPANSION, TYPE=ORTHO, ZERO=5
1e-3, 2e-3, 3e-3, 0
2e-3, 4e-3, 6e-3, 50
*INCLUDE, INPUT=law.txt
*INCLUDE, FILE=more.txt
{SECTION}*INITIAL CONDITIONS, TYPE=TEMPERATURE, INPUT=cold.txt
*AMPLITUDE, NAME=A, TIME=TOTAL TIME, DEFINITION=SMOOTH STEP, SHIFTX=0.1, SHIFTY=0.2, INPUT=ramp.txt
*EQUATION, INPUT=equation.txt
{step(EARLIER + "*TEMPERATURE\nX1, 9")}
{step(LOADS.format(", OP=NEW, AMPLITUDE=A, TIME DELAY=0.5") + "*DLOAD\nALL, GRAV, 1, 1, 0")}"""
JOINED = f"""{BEAM}*NODE
901, 3, 1
902, 0, 0
903, 4, 1
904, 5, 1
905, 6, 1
906, 7, 1
*NSET, NSET=Loose
903
*NSET, NSET=Pinned
906
*NSET, NSET=Back, UNSORTED
9, 8, 7
*ELSET, ELSET=Cell
7
*EQUATION
2
Back, 2, 1, Y0, 2, -2
*ORIENTATION, NAME=O, SYSTEM=CYLINDRICAL
-1, 0, 0, -1, 0, 1
*TRANSFORM, NSET=X0, TYPE=CYLINDRICAL
-1, 0, 0, -1, 0, 1
*SURFACE, NAME=Both, COMBINE=UNION
SY0, SY1
*SURFACE, NAME=Nodes, TYPE=NODE
Y1
*RIGID BODY, NSET=X1, ELSET=Cell, TIE NSET=Loose, PIN NSET=Pinned, REF NODE=901, ROT NODE=902
*COUPLING, REF NODE=904, SURFACE=Nodes, ORIENTATION=O
*KINEMATIC
1
*COUPLING, REF NODE=905, SURFACE=Both
*DISTRIBUTING
*ELEMENT, TYPE=DCOUP2D, ELSET=Link
900, 904
*DISTRIBUTING COUPLING, ELSET=Link
X1, 1
*TIE, POSITION TOLERANCE=0.3
SY0, SY1
{step("*CLOAD\n902, 3, 1\n903, 1, 1\n906, 2, 1")}"""
TRACTIONS = "*{}, FOLLOWER=NO, CONSTANT RESULTANT=YES\n{}, 1, 1, 0\n"
AXES = "*ORIENTATION, NAME=O, LOCAL DIRECTIONS=2\n1, 0, 0, 0, 1, 0\n3, 0\n4, 3, 0\n0, 1, 0\n"
FUNG = "8, 0, 2, 0, 0, 2, 2, 2\n1, 3, 0"
ANISOTROPIC_FUNG = "8, 0, 2, 0, 0, 2, 0, 0\n0, 2, 0, 0, 0, 0, 2, 0\n0, 0, 0, 0, 1, 3, 0"
LAWS = [
    "*HYPERELASTIC, NEO HOOKE\n2, 0.1",
    "*HYPERELASTIC, YEOH\n2, 1, 1, 0.1, 0, 0",
    "*HYPERELASTIC, REDUCED POLYNOMIAL, N=2\n2, 3, 0.1, 0",
    "*ANISOTROPIC HYPERELASTIC, HOLZAPFEL, LOCAL DIRECTIONS=2\n2, 0.1, 3, 4, 0.1",
    "*ANISOTROPIC HYPERELASTIC, HOLZAPFEL-GASSER-OGDEN, LOCAL DIRECTIONS=2\n2, 0.1, 3, 4, 0.1",
    f"*ANISOTROPIC HYPERELASTIC, FUNG-ORTHOTROPIC\n{FUNG}",
    f"*ANISOTROPIC HYPERELASTIC, DEFINITION=FUNG-ORTHOTROPIC\n{FUNG}",
    f"*ANISOTROPIC HYPERELASTIC, FUNG-ANISOTROPIC\n{ANISOTROPIC_FUNG}",
]
MOONEY = "*HYPERELASTIC, MOONEY-RIVLIN, N=2\n2, 1, 0.1"
PUSH = "*CLOAD\n9, 1, -1\n"
VISCOUS = BEAM.replace("*DENSITY", "*VISCOELASTIC, TIME=PRONY\n0.5, 0, 1\n*DENSITY")
EVEN = "*AMPLITUDE, NAME=A, DEFINITION=EQUALLY SPACED, FIXED INTERVAL=1, BEGIN=0.5\n0, 1, 3\n"
TOUCHING = f"""{BEAM}*NODE
901, 1, 2
*SURFACE, NAME=Tool, TYPE=SEGMENTS, FILLET RADIUS=0.5
START, 3, 2
LINE, 1, 1
LINE, -1, 2
*RIGID BODY, REF NODE=901, ANALYTICAL SURFACE=Tool
*BOUNDARY
901, 1, 6
*SURFACE INTERACTION, NAME=I
*SURFACE BEHAVIOR, PENALTY
1000
*FRICTION, ELASTIC SLIP=0.1
0.2
*CONTACT DAMPING
1
*SURFACE INTERACTION, NAME=J
*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR
1000
*FRICTION, ROUGH
*CONTACT PAIR, INTERACTION=I, SMALL SLIDING, ADJUST=0.2
SY1, Tool
*CONTACT PAIR, INTERACTION=J
SX1, SY0
*CONTACT PAIR, INTERACTION=J, TIED
SX0, SY1
*CLEARANCE, SLAVE=SX1, MASTER=SY0, VALUE=0
*CLEARANCE, SECONDARY=SX0, MAIN=SY1, VALUE=0
"""
CHANGES = """*MODEL CHANGE, TYPE=CONTACT PAIR, REMOVE
SX1, SY0
SY1, Tool
*MODEL CHANGE, TYPE=CONTACT PAIR, ADD
SY1, Tool
*CHANGE FRICTION, INTERACTION=I, RESET
*CHANGE SURFACE BEHAVIOR, INTERACTION=I
*SURFACE BEHAVIOR
*CONTACT INTERFERENCE
SY1, Tool
"""
DECKS = [
    TOUCHING + step(),
    TOUCHING + step(CHANGES),
    GENERATED,
    IN_TIME,
    JOINED,
    BEAM
    + step(
        TRACTIONS.format("DSLOAD", "SX1, TRVEC") + TRACTIONS.format("DLOAD", "3, TRVEC2"),
        "*STATIC, STABILIZE",
        ", NLGEOM",
    ),
    BEAM + step(PUSH) + step("*BOUNDARY, FIXED\nX1, 2, 2, 1\n*NODE PRINT, NSET=X1, FREQUENCY=0"),
    BEAM + step("*TEMPERATURE, INPUT=hot.txt"),
    f"{BEAM}*NODE\n901, 3, 1\n*ORIENTATION, NAME=O\n1, 1, 0, 0, 1, 0\n"
    f"*KINEMATIC COUPLING, REF NODE=901, ORIENTATION=O\nX1, 1\n{step()}",
    BEAM + step(PUSH) + step("*CLOAD\n8, 1, 1", options=", PERTURBATION"),
    BEAM + "*TRANSFORM, NSET=X1\n1, 1, 0, 0, 1, 0\n" + step("*NODE PRINT, GLOBAL=YES"),
    BEAM + step("", "*FREQUENCY, EIGENSOLVER=SUBSPACE\n2, 9"),
    BEAM + step(PUSH, "*BUCKLE, EIGENSOLVER=LANCZOS\n2, 9"),
    BEAM + EVEN + step("*CLOAD, AMPLITUDE=A\n9, 1, -1"),
    BEAM + step(PUSH, "*STATIC, RIKS\n0.1, 1, , , 2"),
    BEAM + step(PUSH, "*DYNAMIC\n0.1, 1"),
    BEAM + step(f"*LOAD CASE, NAME=A\n{PUSH}*END LOAD CASE", options=", PERTURBATION"),
    BEAM + "*IMPERFECTION, INPUT=dent.txt\n" + step(PUSH),
    BEAM + "*IMPERFECTION, FILE=modes, STEP=1\n1, 0.01\n" + step(PUSH),
    f"{Box('C3D8').text()}{STEEL}*SOLID SECTION, ELSET=ALL, COMPOSITE, SYMMETRIC, "
    f"STACK DIRECTION=2\n1, 3, M\n2, 3, M\n{step()}",
    VISCOUS + step(PUSH, "*STATIC, LONG TERM"),
    VISCOUS + step(PUSH, "*VISCO, STABILIZE\n0.1, 1"),
    VISCOUS.replace("*ELASTIC", "*ELASTIC, MODULI=INSTANTANEOUS") + step(PUSH),
    *(
        f"{BOX}{AXES}*MATERIAL, NAME=M\n{law}\n{SECTION.strip()}, ORIENTATION=O\n{step()}"
        for law in LAWS
    ),
    f"{BOX}*MATERIAL, NAME=M\n{MOONEY}\n{SECTION}{step()}",
]
# tiel follows only the default of these, or refuses them where they are used. Each deck is refused.
REFUSED_IN_USE = {
    ("NFILL", "SINGULAR"): GENERATED.replace("TWO STEP", "SINGULAR=1"),
    ("ELCOPY", "REFLECT"): GENERATED.replace("NODES=200", "NODES=200, REFLECT").replace(
        "A.First, BX", "A.101, P1"
    ),
    ("DISTRIBUTION", "LOCATION"): GENERATED.replace("NAME=D,", "NAME=D, LOCATION=NODE,"),
    ("SURFACE", "CROP"): JOINED.replace("COMBINE=UNION", "CROP"),
    ("DISTRIBUTING", "WEIGHTINGMETHOD"): JOINED.replace("ING\n*EL", "ING, WEIGHT=CUBIC\n*EL"),
    ("AMPLITUDE", "VALUE"): IN_TIME.replace("SHIFTX=0.1", "VALUE=ABSOLUTE"),
    ("AMPLITUDE", "USER"): IN_TIME.replace("SHIFTX=0.1", "USER"),
    ("BOUNDARY", "TYPE"): BEAM + step("*BOUNDARY, TYPE=VELOCITY\nX1, 1, 1, 1"),
    ("BOUNDARY", "LOADCASE"): BEAM + step(PUSH + "*BOUNDARY, LOAD CASE=2\nX1, 2", "*BUCKLE\n1"),
    ("DYNAMIC", "APPLICATION"): BEAM + step(PUSH, "*DYNAMIC, APPLICATION=QUASI-STATIC"),
    ("IMPERFECTION", "SYSTEM"): BEAM + "*IMPERFECTION, SYSTEM=C\n5, 0.01\n" + step(),
    ("IMPERFECTION", "NSET"): BEAM + "*IMPERFECTION, NSET=X1\n5, 0.01\n" + step(),
    ("HYPERELASTIC", "POLYNOMIAL"): DECKS[-1].replace("N=2", "POLYNOMIAL"),
}


@pytest.fixture
def path(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "model.inp"


def plan_of(path, text):
    path.write_text(text)
    return Translation(Model(Deck(path, read_cards(path))), None, Dialect.ABAQUS).trial_plans[-1]


def means_the_same(plan, other):
    def said(plan):
        conditional = [
            (x.diagnostic, repr(getattr(x.applies, "args", None)))
            for x in plan.conditional_warnings
        ]
        return plan.remarks.notes, plan.remarks.warnings, conditional, list(plan.parts.probes)

    return not differences(plan, other) and said(plan) == said(other)


def keyword_lines(text):
    """The first of each kind: its keyword, its options as typed, and a way to replace it."""
    seen = set()
    for line in re.finditer(r"(?m)^\*(.*)$", text):
        title, *options = (part.strip() for part in line[1].split(","))
        kind = (title, *(option.partition("=")[0] for option in options))
        if kind not in seen:
            seen.add(kind)

            def retyped(*parts, line=line):
                return f"{text[: line.start()]}*{', '.join(parts)}{text[line.end() :]}"

            yield title, options, retyped


def test_each_used_option_changes_what_is_solved(path):
    mattering = set()
    for text in DECKS:
        plan = plan_of(path, text)
        for title, options, retyped in keyword_lines(text):
            for option in options:
                key = (title, as_key(option.partition("=")[0]))
                if key in mattering:
                    continue
                try:
                    other = plan_of(path, retyped(title, *(x for x in options if x != option)))
                except InputError:
                    other = None
                if other is None or not means_the_same(plan, other):
                    mattering.add(key)
    for key, text in REFUSED_IN_USE.items():
        with pytest.raises(InputError):
            plan_of(path, text)
        mattering.add(key)
    used = {(title, name) for title, x in FOLLOWED.items() for name in parse_options(x.used)}
    assert sorted(used - mattering) == []


def samples():
    """For each keyword that tiel follows, a deck that has it."""
    found = {}
    for text in sorted(DECKS, key=len):
        for title, options, retyped in keyword_lines(text):
            found.setdefault(title, (text, options, retyped))
    return found


@pytest.mark.parametrize("title", FOLLOWED)
def test_every_other_option_is_harmless_or_refused(path, title):
    keyword = FOLLOWED[title]
    text, options, retyped = samples()[title]
    given = [as_key(option.partition("=")[0]) for option in options]
    harmless = [x.title for name, x in parse_options(keyword.harmless).items() if name not in given]
    if harmless and title != "NCOPY":  # where SHIFT says only that it is no other kind of copy
        assert means_the_same(
            plan_of(path, text), plan_of(path, retyped(title, *options, *harmless))
        )
    refused = [x.title for x in parse_options(keyword.refused).values()]
    refused += [
        f"{x.title}=ODD" for x in parse_options(keyword.used).values() if not x.takes("ODD")
    ]
    for option in refused + ([] if keyword.takes_any else ["ODD"]):
        others = (x for x in options if x.partition("=")[0] != option.partition("=")[0])
        path.write_text(retyped(title, *others, option))
        with pytest.raises(InputError, match=re.escape(f"*{title}, {option}")):
            translate(path, None, "abaqus")
        if title in vocabulary.MESH_KEYWORDS:
            with pytest.raises(InputError, match=re.escape(f"*{title}, {option}")):
                read_inp(path)


def shortest(word, rivals):
    """As far as it may be shortened. A word that begins with the whole of it is no rival."""
    word = as_key(word)
    others = [x for x in map(as_key, rivals) if not x.startswith(word)]
    stems = (word[:n] for n in range(1, len(word)))
    return next((stem for stem in stems if not any(x.startswith(stem) for x in others)), word)


def shortened(line):
    title, *options = (part.strip() for part in line[1].split(","))
    known = FOLLOWED[title].options
    parts = [shortest(title, vocabulary.TITLES)]
    for option in options:
        name, sign, value = option.partition("=")
        own = known[as_key(name)]
        is_calculixs = as_key(name) in parse_options(FOLLOWED[title].not_in_abaqus)
        name = name if is_calculixs else shortest(name, known)
        parts.append(name + sign + (shortest(value, own.values) if own.values and value else value))
    return "*" + ", ".join(parts)


@pytest.mark.parametrize("number", range(len(DECKS)))
def test_a_deck_means_the_same_with_every_word_as_short_as_it_can_be(path, number):
    short = re.sub(r"(?m)^\*(.*)$", shortened, DECKS[number])
    assert len(short) < len(DECKS[number]) - 50
    assert means_the_same(plan_of(path, DECKS[number]), plan_of(path, short))


@pytest.mark.parametrize("title", [title for title, x in FOLLOWED.items() if x.widths is not None])
def test_entries_beyond_a_keywords_own_are_never_dropped_in_silence(path, title):
    text = GENERATED if title in ("NSET", "ELSET") else samples()[title][0]
    path.write_text(text)
    cards = read_cards(path)
    number = [card.title for card in cards].index(title)
    if title in ("NSET", "ELSET"):
        number = next(
            n for n, x in enumerate(cards) if x.title == title and "GENERATE" in x.options
        )
    card = cards[number]
    first = card.first_row()[1]
    longer = "\n" + ", ".join([*first, *["0"] * 12, "7"])
    rest = "".join(f"\n{', '.join(row)}" for _, row in list(card.rows())[1:])
    cards[number] = replace(card, chunks=[(path, card.line, longer + rest)])
    try:
        plan = Translation(Model(Deck(path, cards)), None, Dialect.ABAQUS).trial_plans[-1]
    except InputError:
        return
    assert any(f"*{title} has no use for" in text for text in plan.mesh().remarks.warnings)
