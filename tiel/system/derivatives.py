"""From a potential to its forces and its tangent, one field at a time."""

from collections.abc import Sequence

from tiel.formulations import Potential
from tiel.solvers import BlockSystem

import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients


def forces_of(potential: Potential, for_the_tangent: bool = False) -> list[ufl.Form]:
    form = potential.form(for_the_tangent)
    return [_derivative(form, field, 0) for field in potential.fields.values()]


def tangent_of(potential: Potential, others: Sequence[ufl.Form]) -> BlockSystem:
    """With other forces on the displacement. A multiplier's rows mirror its columns."""
    forces = forces_of(potential, for_the_tangent=True)
    forces[0] = sum(others, forces[0])
    fields, forms, mirrored = list(potential.fields.values()), {}, []
    first_multiplier = len(fields) - len(potential.multipliers)
    for i, force in enumerate(forces):
        for j, field in enumerate(fields):
            if (block := _derivative(force, field, 1)).empty():
                continue
            if i > j and i >= first_multiplier:
                mirrored.append((i, j))
            else:
                forms[i, j] = block
    return BlockSystem(forms, [field.function_space for field in fields], mirrored)


def _derivative(form: ufl.Form, field: fem.Function, number: int) -> ufl.Form:
    """UFL works it out only when it compiles, so a form that is in the cache costs little."""
    part = ufl.Form([x for x in form.integrals() if field in extract_coefficients(x.integrand())])
    if part.empty():
        return part
    return ufl.derivative(part, field, ufl.Argument(field.function_space, number))
