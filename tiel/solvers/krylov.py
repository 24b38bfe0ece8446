"""Krylov methods for functions of arrays, which hold this rank's own entries. Collective."""

from collections import deque
from collections.abc import Callable, Generator

from tiel.runtime.parallel import Comm

import numpy as np

type Map = Callable[[np.ndarray], np.ndarray]

_LEAST_FALL = 0.02  # of the residual's square, in a step


def conjugate_gradients(
    apply: Map, precondition: Map, b: np.ndarray, comm: Comm, steps: int, reduction: float = 0
) -> np.ndarray:
    """Take these steps from zero, or fewer if the residual has then fallen to this part of b."""
    x = np.zeros_like(b)
    residual = b.copy()
    direction = precondition(residual)
    square = first = comm.allreduce(residual @ direction)
    for step in range(steps):
        if not square > reduction**2 * first:
            break
        product = apply(direction)
        length = square / comm.allreduce(direction @ product)
        x += length * direction
        if step + 1 < steps:
            product *= length
            residual -= product
            z = precondition(residual)
            before = square
            square = comm.allreduce(residual @ z)
            direction *= square / before
            direction += z
    return x


def conjugate_residuals(
    apply: Map, precondition: Map, weigh: Map, residual: np.ndarray, comm: Comm, memory: int
) -> Generator[tuple[np.ndarray, float]]:
    """Yield each step of the GCR method, which updates the residual, and the part of it then left.

    It minimises r · weigh(r) over the last few directions, and the preconditioner may vary. Where
    the residual hardly falls, the last product takes its place as the source of a direction, as in
    adaptive simpler GMRES (Jiránek and Rozložník, 2010). Otherwise it could stagnate for ever.
    """
    square = first = comm.allreduce(residual @ weigh(residual))
    earlier: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=memory)
    source = residual
    while True:
        direction = precondition(source)
        product = apply(direction)
        weighed = weigh(product)
        for old_direction, old_product in earlier:
            overlap = comm.allreduce(old_product @ weighed)
            direction -= overlap * old_direction
            product -= overlap * old_product
        norm = np.sqrt(comm.allreduce(product @ weighed))
        direction /= norm
        product /= norm
        earlier.append((direction, product))
        length = comm.allreduce(residual @ weighed) / norm
        residual -= length * product
        source = residual if length**2 > _LEAST_FALL * square else product
        square = comm.allreduce(residual @ weigh(residual))
        yield length * direction, float(np.sqrt(square / first))
