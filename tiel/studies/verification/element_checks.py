"""The tests that the developer of an element runs. They are small, and use one rank."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tiel.analyses import LinearStatic
from tiel.formulations import Element
from tiel.materials import Material, paper_material
from tiel.mesh import panel
from tiel.problem import Load, Problem, Section, Support
from tiel.runtime.errors import SolveError, TielError, TielWarning
from tiel.runtime.parallel import SELF
from tiel.runtime.tables import table
from tiel.solvers import BlockSystem
from tiel.studies.verification.manufactured import Manufactured
from tiel.system import LinearEquations, System

import numpy as np
import ufl

SKEWED = ((0, 0), (1.1, 0.15), (0.85, 0.8), (-0.1, 1.05))
_SLENDER = ((0, 0), (10, 0), (10, 2), (0, 2))
_ANGLE = 37
_P = (1.0001, 3, 10, 1e2, 1e4, 1e6)
_ANGLES = (0, 30, 60, 90, 120, 150)
_LOCKING_RATIO = 5  # An element locks if its error is more than this times that at p = 10.

_COMPOSITE = paper_material(12, 0.4, 0.28, 1.7)
_MATERIALS = {
    "an isotropic material": paper_material(1, 0.3, 0.3),
    "a composite": _COMPOSITE,
    "a nearly incompressible material": paper_material(1.0001),
    "p = 1e4": paper_material(1e4),
}


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check, with a `finding` in one line and perhaps a longer `detail`."""

    passed: bool
    finding: str
    detail: str = ""


def judge(check: Callable[[Element], Verdict], element: Element) -> Verdict:
    """Run a check on an element, without warnings. A solve that fails is a failed check."""
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            return check(element)
    except SolveError as error:
        return Verdict(False, str(error))


def patch_test(element: Element) -> Verdict:
    """Check that a uniform strain is reproduced exactly on distorted cells.

    One edge has the exact displacement, and the others carry the traction of the uniform stress.
    """
    mesh = panel(SKEWED, 0.35, element.cell, SELF)
    gradient = np.array([[2.0, 1.0], [4.0, -1.0]])
    fibre = np.cos(np.radians(_ANGLE)), np.sin(np.radians(_ANGLE))
    xx, yy, xy = _COMPOSITE.stiffness(fibre) @ [2, -1, 5]
    stress = np.array([[xx, xy], [xy, yy]])
    exact = ufl.as_matrix(gradient.tolist()) * ufl.SpatialCoordinate(mesh.domain)
    traction = ufl.as_matrix(stress.tolist()) * ufl.FacetNormal(mesh.domain)
    problem = Problem(
        mesh,
        model="plane_strain",
        sections=[Section(_COMPOSITE, angle=_ANGLE)],
        supports=[Support(on="left", u=exact)],
        loads=[Load(on=edge, traction=traction) for edge in ("bottom", "right", "top")],
    )
    # This gives no advice, which would only object to the size of the strain.
    solution = LinearStatic(problem, element).solve()
    error = solution.h1_error(exact)
    stress_error = (
        np.abs(solution.stress_at((0.4, 0.5))[:2, :2] - stress).max() / np.abs(stress).max()
    )
    finding = f"relative error {error:.0e} in displacement, {stress_error:.0e} in stress"
    return Verdict(max(error, stress_error) < 1e-9, finding)


def symmetry(element: Element) -> Verdict:
    """Check that the assembled matrix is symmetric."""
    A = _dense(_patch(element, _COMPOSITE, clamped=True))
    gap = np.abs(A - A.T).max() / np.abs(A).max()
    return Verdict(gap < 1e-12, f"|K - K^T| / |K| = {gap:.0e}")


def zero_energy_modes(element: Element) -> Verdict:
    """Check that a free patch has the three rigid-body modes, and no hourglass mode."""
    for name, material in _MATERIALS.items():
        with _naming(name):
            count = int((np.abs(_spectrum(_patch(element, material))) < 1e-11).sum())
        if count > 3:
            return Verdict(
                False, f"{count - 3} hourglass mode(s) beyond the 3 rigid ones, for {name}"
            )
        if count < 3:
            return Verdict(False, f"{3 - count} of the 3 rigid motions cost energy, for {name}")
    return Verdict(True, "only the 3 rigid motions")


def negative_modes(element: Element) -> Verdict:
    """Check that no mode of a free patch has negative energy, for ordinary materials."""
    for name, material in _MATERIALS.items():
        with _naming(name):
            count = int((_spectrum(_patch(element, material)) < -1e-11).sum())
        if count:
            return Verdict(False, f"{count} with negative energy, for {name}")
    finding = "none for ordinary materials"
    marginal = paper_material(2, 0.3, 0.83)
    constants = "p = 2, nu_t = 0.3, nu_l = 0.83"
    with _naming(constants):
        if any(_spectrum(_patch(element, marginal, _SLENDER, a))[0] < -1e-11 for a in _ANGLES):
            finding += f"; but beware, some near the edge of stability ({constants})"
    return Verdict(True, finding)


def locking(element: Element) -> Verdict:
    """Check that the error on a smooth solution stays bounded as p grows, at each angle."""
    mesh = panel(SKEWED, (16, 16), element.cell, SELF)
    exact = Manufactured(mesh, "left", ["bottom", "right", "top"], "plane_strain")
    analysis = LinearStatic(exact.pose(_COMPOSITE, 0), element)
    failures = []

    def error(p: float, angle: float) -> float:
        analysis.update(exact.pose(paper_material(p), angle))
        try:
            return analysis.solve().h1_error(exact.displacement)
        except SolveError as failure:
            failures.append(f"it cannot solve p = {p:g} at {angle} degrees: {failure}")
            return np.inf

    errors = np.array([[error(p, angle) for angle in _ANGLES] for p in _P])
    usual = np.median(errors[_P.index(10)])
    locked = ~(errors <= _LOCKING_RATIO * usual) | (errors > 0.25)
    rows = []
    for p, row, marks in zip(_P, errors, locked, strict=True):
        entries = [f"{'*' if bad else ''} {e:.1e}" for e, bad in zip(row, marks, strict=True)]
        rows.append([f"{p:g}", *entries])
    detail = (
        "Relative H1 error on a smooth solution, 16 x 16 cells, nu = 0.49995.\n"
        f"* marks more than {_LOCKING_RATIO} times the usual error at p = 10, or more than 25%.\n\n"
        + table(["p \\ angle", *map(str, _ANGLES)], rows)
    )
    if failures:
        return Verdict(False, failures[0], detail)
    where = ", ".join(f"{p:g}" for p, marks in zip(_P, locked, strict=True) if marks.any())
    growth = f"the error is at most {errors.max() / usual:.1f} times that at p = 10"
    return Verdict(not where, f"it locks at p = {where}" if where else growth, detail)


CHECKS = {
    "patch test": patch_test,
    "symmetry": symmetry,
    "zero-energy modes": zero_energy_modes,
    "negative modes": negative_modes,
    "locking": locking,
}


@contextmanager
def _naming(material: str) -> Iterator[None]:
    """Add the material's name to an error, since the user did not choose the material."""
    try:
        yield
    except TielError as error:
        raise type(error)(f"for {material}, {error}", code=error.code) from error


def _patch(
    element: Element,
    material: Material,
    corners: tuple[tuple[float, float], ...] = SKEWED,
    angle: float = _ANGLE,
    clamped: bool = False,
) -> BlockSystem:
    """Assemble a patch of four quadrilaterals or eight triangles, so that facet terms count too."""
    mesh = panel(corners, (2, 2), element.cell, SELF)
    problem = Problem(mesh, model="plane_strain", sections=[Section(material, angle=angle)])
    if clamped:
        problem = replace(problem, supports=[Support(on="left", u=[0, 0])])
    return LinearEquations(System(problem, element)).assemble()


def _dense(system: BlockSystem) -> np.ndarray:
    return np.array([system.apply(column) for column in np.eye(system.dofs)]).T


def _spectrum(system: BlockSystem) -> np.ndarray:
    """Return the scaled matrix's eigenvalues, without the negative one of each multiplier."""
    A = _dense(system)
    return np.linalg.eigvalsh((A + A.T) / 2)[system.expected_negative_modes() :]
