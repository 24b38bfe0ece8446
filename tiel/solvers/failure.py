"""The error that a linear solver raises."""

from tiel.runtime.errors import SolveError


class SolverFailure(SolveError):
    """A solver's failure. Its cause is kept apart, to be quoted if another solver takes over."""

    def __init__(self, cause: str, remedy: str = "", code: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause, code=code)
        self.cause = cause
