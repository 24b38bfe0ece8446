"""The statics of every kind of coupling: what acts on a reference node reaches the supports."""

from tiel import InputError, TielWarning

import numpy as np
import pytest
from decks import SECTION, STEEL, Box, case_of, solved, step
from scipy.spatial.transform import Rotation

COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=901, SURFACE={surface}{orientation}\n"
DCOUP = "*ELEMENT, TYPE=DCOUP{dim}D, ELSET=D\n900, 901\n*DISTRIBUTING COUPLING, ELSET=D\n"
JOINTS = {
    "rigid body": "*RIGID BODY, TIE NSET=GRIP, REF NODE=901\n",
    "kinematic": COUPLING + "*KINEMATIC\n",
    "kinematic in part": COUPLING + "*KINEMATIC\n{some}\n",
    "kinematic coupling": "*KINEMATIC COUPLING, REF NODE=901{orientation}\nGRIP, {some}\n",
    "distributing": COUPLING + "*DISTRIBUTING\n",
    "distributing in part": COUPLING + "*DISTRIBUTING\n1, 3\n{rotation}\n",
    "by weights": DCOUP + "{weights}",
}
ROUNDS = 2
CLAMPED = STEEL + SECTION + "*BOUNDARY\nX0, 1, 3\n"


def numbers(array):
    return ", ".join(f"{x:.15g}" for x in np.ravel(array))


class Trial:
    """A tilted cantilever, with a coupling on its end, on an edge of that, or on one node."""

    def __init__(self, kind, joint, random):
        self.random = random
        self.is_ring = kind.startswith("CAX")
        self.dim = dim = 3 if kind.startswith("C3D") else 2
        tilt = np.eye(dim) if self.is_ring else self.rotation()[:dim, :dim]
        self.box = box = Box(kind, moved=lambda x: (x + np.eye(dim)[0]) @ tilt.T)
        self.place = np.pad(box.x.mean(axis=0) + random.uniform(-2, 2, dim), (0, 3 - dim))
        self.frame = self.rotation() if random.random() < 0.5 else np.eye(3)
        self.axes = self.rotation() if random.random() < 0.5 else np.eye(3)
        self.some = sorted(random.choice(dim, random.integers(1, dim), replace=False))
        self.coupled_axis = random.integers(3) if dim == 3 else 2
        self.nodes = box.sets["X1"]
        for name in ("Y1", "Z1")[: random.integers(dim)]:
            self.nodes = np.intersect1d(self.nodes, box.sets[name])
        self.joint = joint

    def rotation(self):
        if self.dim == 2:
            return Rotation.from_rotvec([0, 0, self.random.uniform(-3, 3)]).as_matrix()
        return Rotation.random(rng=self.random).as_matrix()

    @property
    def dofs(self):
        return [0, 1, 2, 3, 4, 5] if self.dim == 3 else [0, 1, 5]

    def bearable(self):
        """A projector on the forces and moments that the nodes can balance, about the reference."""
        joint = self.joint
        is_partial = joint in ("kinematic in part", "kinematic coupling")
        axes = self.axes[self.some] if is_partial else np.eye(3)[: self.dim]
        arms = np.pad(self.box.x[self.nodes], ((0, 0), (0, 3 - self.dim))) - self.place
        loads = np.array([[*axis, *np.cross(arm, axis)] for arm in arms for axis in axes])
        projector = np.linalg.pinv(loads, 1e-9) @ loads
        if joint != "distributing in part":
            return projector
        released = np.pad(np.delete(self.axes, self.coupled_axis, axis=0), ((0, 0), (3, 0)))
        barred = np.vstack([np.eye(6) - projector, released])
        return np.eye(6) - np.linalg.pinv(barred, 1e-9) @ barred

    def text(self, load, held):
        """The load is in x, y and z. The supports are in the reference's own axes."""
        is_a_face = len(self.nodes) == len(self.box.sets["X1"])
        joint = JOINTS[self.joint].format(
            surface="SX1" if is_a_face else "NODES",
            orientation=", ORIENTATION=O",
            dim=self.dim,
            some=f"{self.some[0] + 1}, {self.some[0] + 1}",
            rotation=self.coupled_axis + 4,
            weights="".join(f"{n + 1}, {self.random.uniform(1, 3)}\n" for n in self.nodes),
        )
        for i in self.some[1:] if "{some}" in JOINTS[self.joint] else ():
            joint += f"{'GRIP, ' if 'GRIP' in joint else ''}{i + 1}\n"
        local = np.ravel(load.reshape(2, 3) @ self.frame.T)
        loads = "".join(f"901, {i + 1}, {local[i]:.15g}\n" for i in self.dofs)
        supports = "".join(f"901, {i + 1}, {i + 1}, {0.01 * (i % 2)}\n" for i in held)
        return (
            f"{self.box.text()}*NODE, NSET=R\n901, {numbers(self.place)}\n"
            f"*NSET, NSET=GRIP\n{numbers(self.nodes + 1)}\n*SURFACE, NAME=NODES, TYPE=NODE\nGRIP\n"
            f"*TRANSFORM, NSET=R\n{numbers(self.frame[:2])}\n"
            f"*ORIENTATION, NAME=O\n{numbers(self.axes[:2])}\n{joint}{CLAMPED}"
            + step(f"*CLOAD\n{loads}*BOUNDARY\n{supports}")
        )

    def about_the_reference(self, force, moment):
        """Of a ring, only the force along its axis must balance."""
        force = np.pad(force, (0, 3 - self.dim))
        if self.is_ring:
            return force[1:2]
        moment = moment if self.dim == 3 else np.array([0, 0, moment])
        return np.append(force, moment - np.cross(self.place, force))


def reaction(trial, solution, names):
    return sum(
        trial.about_the_reference(solution.reactions[name], solution.reaction_moments[name])
        for name in names
    )


@pytest.mark.parametrize("kind", ["C3D8", "C3D10", "CPS4", "CPE6", "CAX4"])
@pytest.mark.parametrize("joint", JOINTS)
@pytest.mark.filterwarnings("ignore:.*moves nothing")
def test_a_load_is_balanced_by_the_reactions_or_else_refused(tmp_path, joint, kind):
    random = np.random.default_rng([len(joint), *kind.encode()])
    for _ in range(ROUNDS):
        trial = Trial(kind, joint, random)
        anything = random.uniform(-1, 1, 6) * np.isin(range(6), trial.dofs)
        load = trial.bearable() @ anything
        if np.linalg.norm(load - anything) > 1e-6:
            with pytest.raises(InputError, match="nothing carries this load"):
                case_of(tmp_path, trial.text(anything, []), dialect="abaqus")
        if np.linalg.norm(load) < 1e-6:
            continue
        held = [i for i in trial.dofs if random.random() < 0.4] if random.random() < 0.5 else []
        solution = solved(tmp_path, trial.text(load, held), dialect="abaqus")
        expected = load[1:2] if trial.is_ring else load
        total = trial.about_the_reference(solution.load, solution.load_moment)
        assert total == pytest.approx(expected, abs=1e-6)
        supports = solution.reactions.keys() & {"X0", "node 901"}
        assert reaction(trial, solution, supports) == pytest.approx(-expected, abs=1e-6)
        if "node 901" in supports and not trial.is_ring:
            own = np.ravel(reaction(trial, solution, ["node 901"]).reshape(2, 3) @ trial.frame.T)
            assert np.delete(own, held) == pytest.approx(0, abs=1e-6)


OF_CALCULIX = {
    "rigid body": "*RIGID BODY, NSET=X1, REF NODE=901, ROT NODE=902\n",
    "kinematic": COUPLING + "*KINEMATIC\n1, 3\n",
    "distributing": COUPLING + "*DISTRIBUTING\n1, 6\n",
    "by weights": DCOUP + "{weights}",
}


@pytest.mark.parametrize("kind", ["C3D8", "C3D10"])
@pytest.mark.parametrize("joint", OF_CALCULIX)
def test_calculixs_own_couplings_are_balanced_too(tmp_path, joint, kind):
    """A moment may act on a ROT NODE, a load in the coupling's axes, or a force at the centre."""
    random = np.random.default_rng([len(joint), *kind.encode()])
    for _ in range(ROUNDS):
        trial = Trial(kind, joint, random)
        nodes = trial.box.sets["X1"]
        weights = random.uniform(1, 3, len(nodes))
        text = OF_CALCULIX[joint].format(
            surface="SX1",
            orientation=", ORIENTATION=O",
            dim=3,
            weights="".join(f"{n + 1}, {w:.15g}\n" for n, w in zip(nodes, weights, strict=True)),
        )
        force, moment = random.uniform(-1, 1, (2, 3))
        axes = trial.axes if joint == "distributing" else np.eye(3)
        loads = [(901, i, x) for i, x in enumerate(axes @ force, 1)]
        if joint == "by weights":
            centre = np.average(trial.box.x[nodes], axis=0, weights=weights)
            moment = np.cross(centre - trial.place, force)
        elif joint == "rigid body":
            loads += [(902, i, x) for i, x in enumerate(moment, 1)]
        else:
            loads += [(901, i, x) for i, x in enumerate(axes @ moment, 4)]
        deck = (
            f"{trial.box.text()}*NODE\n901, {numbers(trial.place)}\n902, 0, 0, 0\n"
            f"*ORIENTATION, NAME=O\n{numbers(trial.axes[:2])}\n{text}{CLAMPED}"
            + step("*CLOAD\n" + "\n".join(map(numbers, loads)))
        )
        solution = solved(tmp_path, deck, dialect="calculix")
        expected = np.append(force, moment)
        assert reaction(trial, solution, ["X0"]) == pytest.approx(-expected, abs=1e-6)


BOX = Box("C3D8")
NODES = "*NODE\n901, 3, 1.5, -0.5\n"
ON_THE_END = COUPLING.format(surface="SX1", orientation="")
IN_AXES = COUPLING.format(surface="SX1", orientation=", ORIENTATION=O")


def test_abaquss_coupling_element_twists_a_bar_by_its_angle(tmp_path):
    """The end is one face, and has the symmetry of a square, so its corners rotate alike."""
    box = Box("C3D8", counts=(4, 1, 1))
    joint = "*NODE\n901, 3, 0.5, 0.5\n" + DCOUP.format(dim=3) + "X1, 1\n"
    twist = step("*BOUNDARY\n901, 4, 4, 0.01")
    solution = solved(tmp_path, box.text() + joint + CLAMPED + twist, dialect="abaqus")
    for corner in box.x[box.sets["X1"]]:
        expected = np.cross([0.01, 0, 0], corner - [2, 0.5, 0.5])
        assert solution.displacement_at(corner) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["C3D8", "C3D10", "CPS4", "CAX4"])
def test_a_support_on_weighted_nodes_meets_the_stiffness_that_a_load_does(tmp_path, kind):
    """Were only the deck's nodes held, those between would lag behind, and halve the stiffness."""
    box = Box(kind, moved=lambda x: x + np.eye(x.shape[1])[0])
    weights = "".join(f"{n + 1}, {1 + n % 3}\n" for n in box.sets["X1"])
    joint = "*NODE\n901, 4, 0.3\n" + DCOUP.format(dim=box.dim) + weights
    model = box.text() + joint + CLAMPED
    for dof in (1, 2, 6):
        loaded = solved(tmp_path, model + step(f"*CLOAD\n901, {dof}, 0.1"), dialect="abaqus")
        motion = 2 * loaded.energy / 0.1
        support = step(f"*BOUNDARY\n901, {dof}, {dof}, {motion:.12g}")
        assert solved(tmp_path, model + support, dialect="abaqus").energy == pytest.approx(
            loaded.energy
        )


def test_calculix_loads_a_distributing_reference_in_the_couplings_axes(tmp_path):
    joint = f"*ORIENTATION, NAME=O\n0, 3, 4, 1, 0, 0\n{IN_AXES}*DISTRIBUTING\n1, 6\n"
    deck = BOX.text() + NODES + joint + CLAMPED + step("*CLOAD\n901, 1, 1\n901, 5, 2")
    for dialect, force, moment in (
        ("calculix", [0, 0.6, 0.8], [2, 0, 0]),
        ("abaqus", [1, 0, 0], [0, 2, 0]),
    ):
        solution = solved(tmp_path, deck, dialect=dialect)
        assert solution.load == pytest.approx(force, abs=1e-9)
        assert solution.load_moment == pytest.approx(np.cross([3, 1.5, -0.5], force) + moment)


def test_a_coupling_of_the_hoop_direction_twists_a_face_and_lets_it_grow(tmp_path):
    axes = "*NODE\n901, 2, 0.4, 0.3\n*ORIENTATION, NAME=O, SYSTEM=C\n0, 0.4, 0.3, 1, 0.4, 0.3\n"
    model = f"{BOX.text()}{axes}{IN_AXES}*KINEMATIC\n2\n{STEEL}{SECTION}"
    loads = "*BOUNDARY\n901, 1, 6\n901, 4, 4, 0.02\n*TEMPERATURE\nALL, 10"
    solution = solved(tmp_path, model + step(loads))
    u = solution.displacement_at([2, 1, 0])
    assert u[1:] == pytest.approx(0.01 * np.array([0.6, -0.3]) + 0.02 * np.array([0.3, 0.6]))


@pytest.mark.parametrize("options", ["", ", NLGEOM"])
def test_a_rigid_edge_that_is_typed_with_six_digits_is_straight(tmp_path, options):
    """So it is a hinge: a reference node that is pushed around it moves nothing else."""
    tilt = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    box = Box("C3D4", moved=lambda x: (x @ tilt.T).round(6))
    edge = np.intersect1d(box.sets["X1"], box.sets["Z1"]) + 1
    model = (
        f"{box.text()}*NODE, NSET=R\n901, {numbers(tilt @ [4, 0.5, 1])}\n*NSET, NSET=GRIP\n"
        f"{numbers(edge)}\n*TRANSFORM, NSET=R\n{numbers(tilt.T[:2])}\n"
        f"{JOINTS['rigid body']}{CLAMPED}"
    )
    with pytest.raises(InputError, match="nothing carries this load"):
        case_of(tmp_path, model + step("*CLOAD\n901, 3, 1", options=options))
    if not options:
        solution = solved(tmp_path, model + step("*BOUNDARY\n901, 3, 3, 0.1"))
        assert solution.energy == pytest.approx(0, abs=1e-12)


def test_a_guided_grip_takes_a_force_off_its_plane_at_large_strain(tmp_path):
    box = Box("CPE3")
    model = f"{box.text()}*NODE\n901, 3, 1.5\n*RIGID BODY, TIE NSET=X1, REF NODE=901\n{CLAMPED}"
    rubber = model.replace("*ELASTIC\n200, 0.25", "*HYPERELASTIC, NEO HOOKE\n40, 0.01")
    solution = solved(
        tmp_path, rubber + step("*BOUNDARY\n901, 6\n*CLOAD\n901, 2, 5", options=", NLGEOM")
    )
    assert solution.reactions["X0"] == pytest.approx([0, -5], abs=1e-6)
    assert solution.displacement_at([2, 0]) == pytest.approx(solution.displacement_at([2, 1]))


@pytest.mark.parametrize(("how", "is_carried"), [("TIE", True), ("PIN", False)])
def test_a_pinned_node_does_not_rotate_with_its_rigid_body(tmp_path, how, is_carried):
    body = "*NODE\n902, 4, 0, 0\n*NSET, NSET=GRIP\nX1, 902\n"
    body += f"*RIGID BODY, {how} NSET=GRIP, REF NODE=901\n"
    deck = BOX.text() + NODES + body + CLAMPED + step("*CLOAD\n902, 6, 1")
    if is_carried:
        assert solved(tmp_path, deck).reaction_moments["X0"] == pytest.approx([0, 0, -1], abs=1e-9)
    else:
        with pytest.raises(InputError, match="nothing carries this load"):
            case_of(tmp_path, deck)


@pytest.mark.parametrize(
    ("joint", "drive", "words"),
    [
        (DCOUP.format(dim=3) + "X1, 1\n", "*BOUNDARY\n901, 4, 4, 0.1", "this moves nothing"),
        (
            ON_THE_END + "*KINEMATIC\n1, 1\n",
            "*BOUNDARY\n901, 2\n*CLOAD\n901, 2, 1",
            "straight into",
        ),
    ],
)
def test_what_never_reaches_the_body_gets_a_warning(tmp_path, joint, drive, words):
    with pytest.warns(TielWarning, match=words):
        solved(tmp_path, BOX.text() + NODES + joint + CLAMPED + step(drive), dialect="calculix")
