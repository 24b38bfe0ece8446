"""What the columns of a model's data may be called."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from tiel.mesh import body_of
from tiel.problem import Problem, faces_of, reaction_names
from tiel.results import check_quantities
from tiel.runtime.errors import InputError

COORDINATES = ("x", "y", "z")
DISPLACEMENTS = ("ux", "uy", "uz")
_OPTIONS_THAT_NAME = ("analysis", "count", "strain", "inertia", "until")


class ColumnNames:
    """A title stands for a quantity in any letter case, and with spaces for underscores."""

    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        self._problem = problem
        self._probes = options.get("probes") or {}
        self._options = {key: options[key] for key in _OPTIONS_THAT_NAME if key in options}
        reactions = reaction_names(problem.supports, body_of(problem.mesh).diameter)
        reactions += [str(face) for x in problem.constraints for face in faces_of(x)]
        # These are the only parts of a name that a user has spelled.
        self._beginnings = [
            *(f"{name}_" for name in self._probes),
            *(f"reaction_{name}_" for name in reactions),
            *(f"cavity_{x.name}_" for x in problem.cavities),
            *(f"sheet_{x.name}_" for x in problem.sheets),
            *(f"contact_{x.name}_" for x in problem.contacts),
        ]

    def name_of(self, title: str) -> str:
        folded = _folded(title)
        if folded in ("time", *COORDINATES, *DISPLACEMENTS):
            return folded
        if self._is_a_quantity(title):
            return title
        spellings = {folded, folded.upper()}
        for start in self._beginnings:
            if folded.startswith(_folded(start)):
                spellings.add(start + folded.removeprefix(_folded(start)))
        names = sorted(filter(self._is_a_quantity, spellings))
        if len(names) > 1:
            raise InputError(f"{title!r} could be {' or '.join(names)}. Spell it as the case does.")
        if not names:
            self._check(title)
        return names[0]

    def _check(self, name: str) -> None:
        check_quantities([name], self._problem, self._probes, **self._options)

    def _is_a_quantity(self, name: str) -> bool:
        with suppress(InputError):
            self._check(name)
            return True
        return False


def _folded(title: str) -> str:
    return title.lower().replace(" ", "_").replace("-", "_")
