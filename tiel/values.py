"""Given data, such as a load. A component is a number, a formula in x, y, z, or UFL."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from tiel import expressions
from tiel.errors import InputError
from tiel.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh as Domain
from ufl.core.expr import Expr

type Value = float | str | Expr
type Vector = Sequence[Value] | np.ndarray | Expr

_UFL_FUNCTIONS = {name: getattr(ufl, name, None) for name in expressions.FUNCTIONS} | {
    "log": ufl.ln,
    "log10": lambda value: ufl.ln(value) / math.log(10),
    "hypot": lambda first, second: ufl.sqrt(first**2 + second**2),
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
}


def scalar(name: str, value: Any) -> Value:
    """The value, checked, and as a float if it is constant."""
    if isinstance(value, Expr) and value.ufl_shape == ():
        return float(value) if isinstance(value, ufl.constantvalue.ConstantValue) else value
    if isinstance(value, str):
        tree = expressions.parse(value)
        return tree if isinstance(tree, float) else value
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not -1e300 < float(str(value)) < 1e300
    ):
        raise InputError(f"{name} needs a finite number or an expression in x, y, z: {value!r}.")
    return float(value)


def vector(name: str, value: Any) -> tuple[Value, ...]:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if not (is_list or (isinstance(value, Expr) and len(value.ufl_shape) == 1)):
        raise InputError(f"{name} needs a list of components, such as [1, 0]: {value!r}.")
    return tuple(scalar(name, value[i]) for i in range(len(value)))


def point(name: str, value: Any) -> tuple[float, ...]:
    coordinates = tuple(x for x in vector(name, value) if isinstance(x, float))
    if len(coordinates) != len(value):
        raise InputError(f"{name} needs the coordinates of a point: {value!r}.")
    return coordinates


def to_ufl(value: Value, domain: Domain) -> Expr:
    if isinstance(value, str):
        x = [*ufl.SpatialCoordinate(domain), ufl.zero()]
        return ufl.as_ufl(expressions.evaluate(expressions.parse(value), x, _UFL_FUNCTIONS))
    # A Constant, so that another number needs no new compilation.
    return fem.Constant(domain, value) if isinstance(value, float) else value


def at_points(value: Value, domain: Domain, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The values at the reference points X of each cell. Collective."""
    shape = len(cells), len(X)
    if isinstance(value, float):
        return np.full(shape, value)
    if isinstance(value, str):
        x = np.moveaxis(positions(domain, cells, X), -1, 0)
        return np.broadcast_to(expressions.evaluate(expressions.parse(value), list(x)), shape)
    return compile_expression(domain.comm, value, X).eval(domain, cells).reshape(shape)


def positions(domain: Domain, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The coordinates x, y, z of the reference points X of each cell."""
    element = domain.ufl_domain().ufl_coordinate_element().basix_element
    return element.tabulate(0, X)[0, :, :, 0] @ domain.geometry.x[domain.geometry.dofmaps[0][cells]]


def sampled(function: fem.Function, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A Lagrange function's components at the reference points X of each cell."""
    space = function.function_space
    nodal = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells]]
    return space.element.basix_element.tabulate(0, X)[0, :, :, 0] @ nodal
