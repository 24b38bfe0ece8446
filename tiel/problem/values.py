"""Values that a user gives, as for a load. Each is a number, a formula, or UFL."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

from tiel.mesh import positions
from tiel.problem import expressions
from tiel.runtime.errors import InputError, TielError
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh as Domain
from ufl.algorithms.analysis import extract_coefficients, extract_type
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals
from ufl.domain import extract_unique_domain
from ufl.geometry import GeometricFacetQuantity, GeometricQuantity

type Value = float | str | Expr
type _Sizes = Sequence[float] | np.ndarray
type Vector = Sequence[Value] | np.ndarray | Expr

_UFL_FUNCTIONS: dict[str, Any] = {
    name: getattr(ufl, name, None) for name in expressions.FUNCTIONS
} | {
    "log": ufl.ln,
    "log10": lambda value: ufl.ln(value) / math.log(10),
    "hypot": lambda first, second: ufl.sqrt(first**2 + second**2),
    # UFL would make abs(abs(x)) an operand of itself, and recurse for ever.
    "abs": lambda value: value if isinstance(value, ufl.algebra.Abs) else abs(value),
    "min": ufl.min_value,
    "max": ufl.max_value,
}


def scalar(name: str, value: Any) -> Value:
    """Check a scalar value, and return it as a float if it is constant."""
    if isinstance(value, Expr) and value.ufl_shape == ():
        is_number = isinstance(value, ufl.constantvalue.RealValue | ufl.constantvalue.Zero)
        return float(value) if is_number else value
    if isinstance(value, str):
        tree = expressions.parse(value)
        return tree if isinstance(tree, float) else value
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    # By way of text, a huge integer becomes inf and raises nothing.
    if not (is_real and -1e300 < float(str(value)) < 1e300):
        raise InputError(f"{name} needs a finite number or an expression in x, y, z: {value!r}.")
    return float(value)


def vector(name: str, value: Any) -> tuple[Value, ...]:
    """Check a vector value, and return its components."""
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if not (is_list or (isinstance(value, Expr) and len(value.ufl_shape) == 1)):
        raise InputError(f"{name} needs a list of components, such as [1, 0]: {value!r}.")
    return tuple(scalar(name, value[i]) for i in range(len(value)))


def point(name: str, value: Any) -> tuple[float, ...]:
    """Check that a vector is constant, and return its coordinates."""
    coordinates = tuple(x for x in vector(name, value) if isinstance(x, float))
    if len(coordinates) != len(value):
        raise InputError(f"{name} needs the coordinates of a point: {value!r}.")
    return coordinates


def variables_of(value: Any) -> set[str]:
    """Return the variables in a formula. Any other value has none, nor has a field's name."""
    try:
        return (
            expressions.variables_in(expressions.parse(value)) if isinstance(value, str) else set()
        )
    except InputError:
        return set()


def at_time(value: Any, time: float) -> Any:
    """Put this time in the place of t, in a formula or in a tuple or a table of them."""
    if isinstance(value, tuple):
        return tuple(at_time(x, time) for x in value)
    if isinstance(value, dict):
        return {key: at_time(x, time) for key, x in value.items()}
    if "t" not in variables_of(value):
        return value
    return re.sub(r"\bt\b", f"({float(time)!r})", unicodedata.normalize("NFKC", value))


def require_variables(
    name: str, given: Iterable[Any], allowed: Collection[str] = expressions.COORDINATES
) -> None:
    """Refuse formulas that have any other variable."""
    for value in given:
        for variable in sorted(variables_of(value).difference(allowed)):
            raise InputError(
                f"{name} may depend only on {', '.join(allowed)}, but {value!r} has {variable}."
            )


def one_of(owner: object, what: str, *keys: str) -> str:
    """Return the one attribute among `keys` that is set. Refuse none, or several."""
    set_keys = [key for key in keys if getattr(owner, key) is not None]
    if len(set_keys) != 1:
        surplus = f", not both {set_keys[0]} and {set_keys[1]}" if set_keys else ""
        raise InputError(f"{what} needs {' or '.join(keys)}{surplus}.")
    return set_keys[0]


def require_list(name: str, items: object, kind: type) -> None:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} must be a list of tiel.{kind.__name__}.")


def to_ufl(
    value: Value, domain: Domain, round_off: _Sizes = (), others: Mapping[str, Expr] | None = None
) -> Expr:
    """Convert a value to UFL on this domain.

    `round_off` is that of the coordinates, and `others` has any other variables.
    """

    # Each number is a Constant, so that UFL simplifies nothing away, and a formula with other
    # numbers needs no new compilation.
    def number(x: float) -> Expr:
        return fem.Constant(domain, float(x))

    x = ufl.SpatialCoordinate(domain)
    if isinstance(value, float):
        return number(value)
    if isinstance(value, str):
        algebra = expressions.Algebra(_UFL_FUNCTIONS, number, _if_at_most)
        noise = [number(size) for size in round_off[: len(x)]]
        tree = expressions.parse(value, tuple(others or ()))
        return expressions.evaluate(tree, [*x, number(0)], noise, algebra, others)
    for function in extract_coefficients(value):  # in the same order on every rank
        function.x.scatter_forward()
    return ufl.replace(value, dict.fromkeys(extract_type(value, ufl.SpatialCoordinate), x))


def at_points(
    value: Value, domain: Domain, cells: np.ndarray, X: np.ndarray, round_off: _Sizes = ()
) -> np.ndarray:
    """Evaluate a value at the reference points X of each cell, with no stretch. Collective."""
    shape = len(cells), len(X)
    if isinstance(value, float):
        return np.full(shape, value)
    if isinstance(value, str):
        x = list(np.moveaxis(positions(domain, cells, X), -1, 0))
        others = {"stretch": np.float64(1)}
        found = expressions.evaluate(expressions.parse(value), x, list(round_off), others=others)
        return np.broadcast_to(found, shape)
    expression = compile_expression(domain.comm, to_ufl(value, domain), X)
    return expression.eval(domain, cells).reshape(shape)


def check_ufl(value: Any, what: str, domain: Domain, integral: str | None = None) -> None:
    """Refuse UFL that cannot be evaluated where it is needed.

    `integral` is "cell" or "facet" if the value is needed only in such an integral.
    """
    if not isinstance(value, Expr):
        return
    if value.ufl_free_indices or extract_type(value, ufl.Argument):
        raise InputError(f"{what} holds a trial or test function, or a free index. Give a value.")
    for terminal in traverse_unique_terminals(value):
        if isinstance(terminal, ufl.Coefficient):
            _check_function(terminal, what, domain, integral == "cell")
        elif isinstance(terminal, GeometricFacetQuantity) and integral != "facet":
            raise InputError(
                f"{what} holds {type(terminal).__name__}, which only a load on an outer face can "
                "have. Write the direction in x, y and z."
            )
        elif isinstance(terminal, GeometricQuantity):
            is_any_x = terminal.ufl_shape == (domain.geometry.dim,) and isinstance(
                terminal, ufl.SpatialCoordinate
            )
            if not is_any_x and extract_unique_domain(terminal) != domain.ufl_domain():
                raise InputError(f"{what} is written on another mesh. Use this one's `domain`.")


@contextmanager
def blaming(what: str, given: Iterable[Value | None]) -> Iterator[None]:
    """Turn a failure to compile into an InputError, if any given value is a user's UFL."""
    try:
        yield
    except (TielError, MemoryError):
        raise
    except (Exception, ArityMismatch, ComplexComparisonError) as error:
        if not any(isinstance(value, Expr) for value in given):
            raise
        reason = f"{type(error).__name__}: {str(error).strip().partition('\n')[0][:200]}"
        raise InputError(
            f"{what} cannot be evaluated ({reason}). Interpolate it into a Lagrange or DG space."
        ) from None


def _check_function(function: ufl.Coefficient, what: str, domain: Domain, in_cells: bool) -> None:
    if not isinstance(function, fem.Function) or function.x.array.dtype != np.float64:
        raise InputError(f"{what} needs a dolfinx.fem.Function of real double precision.")
    if function.function_space.mesh.ufl_domain() != domain.ufl_domain():
        raise InputError(
            f"{what} is a function on another mesh. Make its space on this one's `domain`, and "
            "fill it with interpolate_nonmatching. If you gave that mesh to Mesh.from_dolfinx, "
            "this one's `notes` say why it was copied."
        )
    elements = [function.ufl_element()]
    for element in elements:  # which grows, so that all sub-elements are visited
        elements += element.sub_elements
        if element.is_quadrature and not in_cells:
            raise InputError(
                f"{what} is a function in a quadrature space, which has no values between its "
                "points. Project it into a DG space."
            )


def _if_at_most(a: Expr, b: Expr, then: Expr, otherwise: Expr) -> Expr:
    return ufl.conditional(ufl.le(a, b), then, otherwise)
