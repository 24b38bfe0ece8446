"""The tests that the developer of an element runs. They are small, and use one rank."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tiel.analyses import LinearStatic, NonlinearStatic
from tiel.formulations import UNSUPPORTED, Element
from tiel.materials import TENSOR, VOIGT, Material, paper_material
from tiel.mesh import panel
from tiel.problem import Load, Problem, Section, Support
from tiel.results import Solution
from tiel.runtime.errors import InputError, SolveError, TielError, TielWarning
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
_GRADIENT = np.array([[2.0, 1.0], [4.0, -1.0]])
_POINTS = ((0.4, 0.5), (0.15, 0.2), (0.8, 0.6))  # within SKEWED, in different cells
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
    """The outcome of a check, with a `finding` in one line and perhaps a longer `detail`.

    A check `is_skipped` if its problem is one that tiel refuses for this formulation.
    """

    passed: bool
    finding: str
    detail: str = ""
    is_skipped: bool = False


def judge(check: Callable[[Element], Verdict], element: Element) -> Verdict:
    """Run a check on an element, without warnings. A solve that fails is a failed check."""
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            return check(element)
    except SolveError as error:
        return Verdict(False, str(error))
    except InputError as error:
        if error.code != UNSUPPORTED:
            raise
        return Verdict(True, str(error), is_skipped=True)


def patch_test(element: Element) -> Verdict:
    """Check that a uniform strain is reproduced exactly on distorted cells.

    One edge has the exact displacement, and the others carry the traction of the uniform stress.
    """
    return _uniform_stress(element, expansion=None)


def thermal_patch_test(element: Element) -> Verdict:
    """Check the same under a temperature, with less expansion along the fibre than across it."""
    return _uniform_stress(element, expansion=(0.5, 3, 3))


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


def finite_patch_test(element: Element) -> Verdict:
    """Check that a finite stretch and shear of the boundary gives a uniform state within.

    No traction is prescribed, so the check holds for any law that a formulation may choose.
    """
    F = np.array([[1.2, 0.25], [0.05, 0.9]])
    solution, error = _uniform_deformation(element, F)
    stresses = np.array([solution.stress_at(point) for point in _POINTS])
    spread = np.ptp(stresses, axis=0).max() / np.abs(stresses).max()
    finding = f"relative error {error:.0e} in displacement, and the stress varies by {spread:.0e}"
    return Verdict(max(error, spread) < 1e-7, finding)


def finite_rotation(element: Element) -> Verdict:
    """Check that a rigid rotation by 30° gives neither energy nor stress."""
    c = np.cos(np.pi / 6)
    solution, _ = _uniform_deformation(element, np.array([[c, -0.5], [0.5, c]]))
    energy = abs(solution.energy) / _COMPOSITE.E_t
    stress = np.abs(solution.stress_at(_POINTS[0])).max() / _COMPOSITE.E_t
    finding = f"30 degrees give an energy of {energy:.0e} E_t, and a stress of {stress:.0e} E_t"
    return Verdict(max(energy, stress) < 1e-7, finding)


def tangent_at_rest(element: Element) -> Verdict:
    """Check that under a tiny load the energy gives the same displacement as the bilinear form."""
    problem = Problem(
        panel(SKEWED, 0.35, element.cell, SELF),
        model="plane_strain",
        sections=[Section(_COMPOSITE, angle=_ANGLE)],
        supports=[Support(on="left", u=[0, 0])],
        loads=[Load(on="right", traction=[0, 1e-7 * _COMPOSITE.E_t])],
    )
    small = LinearStatic(problem, element).solve().displacement.x.array
    large = _at_large_strain(problem, element).displacement.x.array
    gap = np.abs(large - small).max() / np.abs(small).max()
    return Verdict(gap < 1e-5, f"under a tiny load, large and small strain differ by {gap:.0e}")


def checks_for(element: Element) -> dict[str, Callable[[Element], Verdict]]:
    """Return the checks by name. Those at large strain are for a user's own energy."""
    checks: dict[str, Callable[[Element], Verdict]] = {
        "patch test": patch_test,
        "thermal patch test": thermal_patch_test,
        "symmetry": symmetry,
        "zero-energy modes": zero_energy_modes,
        "negative modes": negative_modes,
        "locking": locking,
    }
    if element.has_own_energy:
        checks["finite patch test"] = finite_patch_test
        checks["finite rotation"] = finite_rotation
        checks["tangent at rest"] = tangent_at_rest
    return checks


def _uniform_stress(element: Element, expansion: tuple[float, float, float] | None) -> Verdict:
    """Run the patch test, under a unit temperature if the material has an `expansion`."""
    mesh = panel(SKEWED, 0.35, element.cell, SELF)
    fibre = np.array([np.cos(np.radians(_ANGLE)), np.sin(np.radians(_ANGLE)), 0])
    strain = np.pad(_GRADIENT + _GRADIENT.T, (0, 1)) / 2
    loads = []
    if expansion is not None:
        along, across, _ = expansion
        strain -= across * np.eye(3) + (along - across) * np.outer(fibre, fibre)
        loads.append(Load(temperature=1))
    engineering = [strain[i, j] * (1 if i == j else 2) for i, j in VOIGT]
    stress = (_COMPOSITE.stiffness(fibre.tolist()) @ engineering)[TENSOR][:2, :2]
    exact = ufl.as_matrix(_GRADIENT.tolist()) * ufl.SpatialCoordinate(mesh.domain)
    traction = ufl.as_matrix(stress.tolist()) * ufl.FacetNormal(mesh.domain)
    problem = Problem(
        mesh,
        model="plane_strain",
        sections=[Section(_COMPOSITE, angle=_ANGLE, expansion=expansion)],
        supports=[Support(on="left", u=exact)],
        loads=loads + [Load(on=edge, traction=traction) for edge in ("bottom", "right", "top")],
    )
    # This gives no advice, which would only object to the size of the strain.
    solution = LinearStatic(problem, element).solve()
    error = solution.h1_error(exact)
    found = solution.stress_at(_POINTS[0])[:2, :2]
    stress_error = np.abs(found - stress).max() / np.abs(stress).max()
    finding = f"relative error {error:.0e} in displacement, {stress_error:.0e} in stress"
    return Verdict(max(error, stress_error) < 1e-9, finding)


def _uniform_deformation(element: Element, F: np.ndarray) -> tuple[Solution, float]:
    """Move the whole boundary by F. Return the solution, and its displacement's relative error."""
    mesh = panel(SKEWED, 0.35, element.cell, SELF)
    exact = ufl.as_matrix((F - np.eye(2)).tolist()) * ufl.SpatialCoordinate(mesh.domain)
    problem = Problem(
        mesh,
        model="plane_strain",
        sections=[Section(_COMPOSITE, angle=_ANGLE)],
        supports=[Support(on=edge, u=exact) for edge in ("left", "bottom", "right", "top")],
    )
    solution = _at_large_strain(problem, element)
    return solution, solution.h1_error(exact)


def _at_large_strain(problem: Problem, element: Element) -> Solution:
    """Unlike `solve`, it gives no advice."""
    analysis = NonlinearStatic(problem, element, "direct", None, False, kappa=None, is_large=True)
    return analysis.solve(steps=1)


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
