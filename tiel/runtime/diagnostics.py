"""The one type for all that tiel says about an input or an answer, short of an error."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from tiel.runtime.errors import TielWarning


class Diagnostic(str):
    """A message, with a `code` that names its kind.

    The wording may improve from one release to the next, so a program should test the code.

    >>> warning = Diagnostic("mesh-too-coarse", "the mesh is too coarse. Refine it.")
    >>> warning.code, warning.startswith("the mesh")
    ('mesh-too-coarse', True)
    """

    code: str

    def __new__(cls, code: str, message: str) -> Self:
        diagnostic = super().__new__(cls, message)
        diagnostic.code = code
        return diagnostic

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


def warn(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Issue each as a `TielWarning`, at the line that called tiel, and return them."""
    issued = list(diagnostics)
    package = str(Path(__file__).parents[1])
    for diagnostic in issued:
        warnings.warn(TielWarning(diagnostic), skip_file_prefixes=(package,))
    return issued
