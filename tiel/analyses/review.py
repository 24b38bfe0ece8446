"""Solving again, for as long as a scheme tunes itself to its answer."""

from collections.abc import Callable
from dataclasses import replace

from tiel.formulations import Fields, Tuning
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Answer
from tiel.system import Foundation

import numpy as np

UNFINISHED = (
    "the stiff terms carry the load, so the stresses are right but the displacement may be far "
    "too large. The solve that corrects it did not succeed: {}"
)


def reviewed(
    answer: Answer,
    discrete: Foundation,
    fields_of: Callable[[np.ndarray], Fields],
    assemble: Callable[[], object],
    solve: Callable[[], Answer],
    divisions: int = 0,
) -> tuple[Answer, Tuning]:
    """From an answer of the scheme's usual form. The tuning that is returned is left in use.

    divisions: how often the scheme may divide a material.
    """
    scheme = discrete.scheme
    in_use: Tuning = {}
    while True:
        tuning, doubts = scheme.review(fields_of(answer.x), discrete.m, discrete.prestate)
        if tuning == in_use:
            # A part where the matrix leads would lock with what the others need.
            if not (divisions and (undivided := scheme.divide())):
                break
            in_use, divisions = undivided, divisions - 1
            scheme.tune(in_use)
        log.info("solving again, as the stiff terms carry the load")
        scheme.tune(tuning)
        assemble()
        try:
            answer, in_use = solve(), tuning
        except SolveError as failure:
            scheme.tune(in_use)
            assemble()
            doubts = [UNFINISHED.format(failure)]
            break
    warnings = [x if isinstance(x, Diagnostic) else Diagnostic("unresolved", x) for x in doubts]
    return replace(answer, warnings=warnings + answer.warnings), in_use
