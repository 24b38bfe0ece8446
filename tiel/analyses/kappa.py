"""The one loop that adapts κ, the modulus that `robust` leaves to the displacement."""

from collections.abc import Callable, Mapping
from functools import partial

from tiel.formulations import Kappa, Solid, review_kappa
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, unknown
from tiel.runtime.progress import log
from tiel.solvers import Solver
from tiel.system import LinearEquations

import numpy as np
from dolfinx import fem

# It looks at the present state, and gives any κ to solve with next, and warnings.
type Review = Callable[[], tuple[Kappa | None, list[Diagnostic]]]
type FrozenKappa = Mapping[str, fem.Function] | None  # as a user gives it

_MOST_PASSES = 8  # κ may creep up to where noise stops it, by ever smaller steps
_LOCKING = 0.05  # the part of an answer that a frozen κ may take away without a warning
_UNSUITED = Diagnostic(
    "kappa-unsuited",
    "the kappa that was given does not suit this load, so the displacement may be far off. Leave "
    "it out, or take it from a load in which the stiff terms work as they do in this one.",
)
_MAY_LOCK = Diagnostic(
    "kappa-unsuited",
    "the kappa that was given makes the body over 5% stiffer than the one that this load asks for. "
    "Either it locks, or the mesh is too coarse for the usual one. A finer mesh will tell which.",
)
_UNFINISHED = (
    "the stiff terms carry the load, so the stresses are right but the displacement may be far "
    "too large. The solve that corrects it did not succeed: {}"
)


def adapt_kappa(
    solid: Solid,
    solve_with: Callable[[Kappa], None],
    frozen: Kappa | None,
    review: Review | None = None,
    size: Callable[[], float] | None = None,
    unfinished: str = _UNFINISHED,
) -> list[Diagnostic]:
    """Solve again until the answer asks for no other κ, and return its warnings. Collective.

    The state holds the answer with the usual κ. `solve_with` leaves another there, or else fails
    and leaves the one before. `size` measures an answer, by default by its largest displacement.
    """
    review = review or partial(review_kappa, solid)
    if frozen is not None:
        size = size or partial(_largest_displacement, solid)
        return _impose(frozen, solid, solve_with, review, size)
    for _ in range(_MOST_PASSES):
        kappa, warnings = review()
        if kappa is None:
            return warnings
        log.info("solving again, as the stiff terms carry the load")
        try:
            solve_with(kappa)
        except SolveError as failure:
            return [Diagnostic("kappa-not-adapted", unfinished.format(failure))]
    return review()[1]


def _impose(
    frozen: Kappa,
    solid: Solid,
    solve_with: Callable[[Kappa], None],
    review: Review,
    size: Callable[[], float],
) -> list[Diagnostic]:
    """A κ that is too low asks for more. One that is too high shrinks an answer that did not."""
    wanted, warnings = review()
    is_other = any((frozen[name] != kappa).any() for name, kappa in solid.kappa.items())
    if parallel.anywhere(solid.m.domain.comm, is_other):
        least = (1 - _LOCKING) * size() if wanted is None else 0
        solve_with(frozen)
        wanted, warnings = review()
        if size() < least:
            return [_MAY_LOCK]
    return warnings if wanted is None else [_UNSUITED]


def _largest_displacement(solid: Solid) -> float:
    return parallel.largest(solid.m.domain.comm, abs(solid.state.u.x.array))


def checked_kappa(solid: Solid, frozen: FrozenKappa) -> Kappa | None:
    """Return a user's κ by cell. A term that it leaves out gets its usual one. Collective."""
    if frozen is None:
        return None
    kappa = {name: split.usual for name, split in solid.keepers.items()}
    composition = solid.composition
    domain = composition.body.domain

    def fits(x: object) -> bool:
        if not (isinstance(x, fem.Function) and x.function_space.mesh is domain):
            return False
        return bool(x.ufl_element() == composition.cell_space.ufl_element())

    if not (isinstance(frozen, Mapping) and all(map(fits, frozen.values()))):
        raise InputError("kappa needs the `kappa` of a solution on the same mesh.")
    stiff_terms = dict.fromkeys(term.name for part in solid.parts for term in part.energy.stiff)
    stiff_terms |= dict.fromkeys(kappa)
    for name in frozen:
        if name not in stiff_terms:
            raise InputError(unknown("stiff term in kappa", str(name), stiff_terms))
    for name, split in solid.keepers.items():
        if name in frozen:
            values = frozen[name].x.array[frozen[name].function_space.dofmap.list[:, 0]]
            kappa[name] = np.where(values > 0, values, split.usual)
            if parallel.anywhere(domain.comm, not (values >= 0).all()):
                raise InputError(f"kappa[{name!r}] is negative or not a number in some cell.")
    return kappa


def solve_linear_with(
    equations: LinearEquations, solver: Solver, solve: Callable[[], None], kappa: Kappa
) -> None:
    """Assemble with this κ, and `solve`. If that fails, put everything back."""
    solid: Solid = equations.system.solid
    before = solid.save()
    solid.set_kappa(kappa)
    equations.assemble()
    solver.matrix_stiffened()
    try:
        solve()
    except SolveError:
        solid.set_kappa(before.kappa)
        equations.assemble()
        solver.matrix_changed()
        solid.restore(before)
        raise
