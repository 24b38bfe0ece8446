"""The steps before the last. Each is read once, for its file and its entry in the summary."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tiel.output.grids import write_grid
from tiel.results import Solution, piece_of, postprocessor_of, steps_of, with_details
from tiel.runtime.progress import log

from petsc4py import PETSc

# Of more steps than this only the last has its error estimated, which costs more than a step does.
MANY_STEPS = 20


def write_earlier_steps(
    solution: Solution,
    files: Sequence[Path],
    out: Path,
    entry_of: Callable[[Solution], dict[str, Any]],
) -> Iterator[dict[str, Any]]:
    """Write each step's grid, and yield its entry. An error names the folder `out`. Collective."""
    steps = steps_of(solution)
    are_many = len(steps) > MANY_STEPS
    for number, (step, file) in enumerate(zip(steps[:-1], files, strict=True), 1):
        if are_many:
            log.info(f"writing step {number:,} of {len(steps):,}")
        # A copy has its own caches, which go with it even if the user holds the step.
        copy = with_details(step, **({"estimate_error": lambda: None} if are_many else {}))
        write_grid(piece_of(postprocessor_of(copy)), file, out)
        yield entry_of(copy)
        PETSc.garbage_cleanup(
            solution.problem.mesh.comm
        )  # Under MPI, dropped matrices wait for this.
