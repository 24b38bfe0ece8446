"""Under-integration can make a cell's stiffness indefinite for a material that is stable."""

from collections.abc import Set
from copy import copy
from dataclasses import replace
from functools import partial

from tiel.formulations.base import Formulation
from tiel.materials import Law
from tiel.mechanics import MODULI, Medium, composition_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import Assembler

import numpy as np
import ufl
from dolfinx import fem


def indefinite_cells(element: Formulation, reduced: Set[str], m: Medium) -> list[Diagnostic]:
    """Warn if the element has a motion of negative energy on some cell. Collective."""
    composition = composition_of(m)
    laws = [law for law in composition.laws if isinstance(law, Law)]
    if not reduced or all(_rest_is_positive(law, reduced, m.components) for law in laws):
        return []
    least = least_eigenvalues(element, m)
    count = m.domain.comm.allreduce(int((least < 0).sum()))
    if count == 0:
        return []
    worst = -parallel.largest(m.domain.comm, -least)
    message = (
        f"the element is indefinite for this material on {count} of "
        f"{composition.body.cell_count} cells (least eigenvalue {worst:.3g} mu_t), because the "
        "alpha term stays on the full rule. Do not trust the answer: use robust."
    )
    return [Diagnostic("indefinite-element", message)]


def least_eigenvalues(element: Formulation, m: Medium) -> np.ndarray:
    """Return the least eigenvalue of each own cell's stiffness over μ_t, or 0 for round-off."""

    def modulus(name: str, law: Law) -> float:
        most = 1e8 * law.mu_t
        return float(getattr(replace(law, E_l=min(law.E_l, most), K=min(law.K, most)), name))

    finite = copy(m)
    for name in MODULI:
        setattr(finite, name, m.cellwise(partial(modulus, name)))
    V = fem.functionspace(m.domain, ("DG", element.degree, (m.components,)))
    form = element.stiffness([ufl.TrialFunction(V)], [ufl.TestFunction(V)], finite)
    entries = Assembler(form).assemble().getValuesCSR()[2]
    size = V.element.space_dimension
    cells = composition_of(m).body.own_cells
    block_of_cell = V.dofmap.list[cells].min(axis=1) * m.components // size
    blocks = entries.reshape(-1, size, size)[block_of_cell]
    spectrum = np.linalg.eigvalsh(blocks)
    least = np.where(spectrum[:, 0] < -1e-12 * spectrum[:, -1], spectrum[:, 0], 0)
    return least / composition_of(m).by_cell(lambda law: law.mu_t)[cells]


def _rest_is_positive(law: Law, reduced: Set[str], dim: int) -> bool:
    """A cell's mean strain sees the whole material, and the rest of its strain only these terms."""
    lam = 0 if "lam" in reduced else law.lam
    beta = 0 if "beta" in reduced else law.beta
    along = lam + 2 * (law.mu_t + law.alpha + law.gamma) + beta
    across = lam + law.mu_t * (2 if dim == 2 else 1)
    return along > 0 and along * across > (lam + law.alpha) ** 2
