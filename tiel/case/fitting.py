"""The table [fit] of a case file, and the other cases that its experiments name."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tiel.analyses.derivatives import ParametricProblem
from tiel.analyses.fitting import Experiment, check_starts, varied_parameters
from tiel.case.opening import is_a_deck
from tiel.case.parametric import read_parametric, words_used_in
from tiel.case.schema import Table, validated
from tiel.case.substitution import with_values
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

_EXAMPLE = '[fit] with vary = ["k1"], and a [[fit.experiment]] with data = "test.csv"'
_DIGITS = 7


class _FitTable(Table):
    vary: list[Any]
    experiment: Any
    starts: Any = None


class _ExperimentTable(Table):
    data: str
    case: str | None = None
    weight: Any = 1


@dataclass(frozen=True)
class FitCase:
    """A case's problem, the `settings` that `fit` takes as keywords, and its TOML tables."""

    parametric: ParametricProblem
    settings: dict[str, Any]
    document: Mapping[str, Any]

    @property
    def has_a_mesh(self) -> bool:
        return "mesh" in self.document

    def material_table(self, values: Mapping[str, float]) -> str:
        """Return its materials with these values put in, or nothing if they use none of them."""
        materials = self.document["material"]
        if not words_used_in({"material": materials}) & values.keys():
            return ""
        own = {name: x.value for name, x in self.parametric.parameters.items()}
        rounded = {name: float(f"{x:.{_DIGITS}g}") for name, x in values.items()}
        return "\n\n".join(_as_toml("material", x) for x in with_values(materials, own | rounded))


def read_fit(path: Path, comm: parallel.Comm, values: Mapping[str, float]) -> FitCase:
    """Read a case, with these values for some of its parameters. Collective."""
    if is_a_deck(path):
        raise InputError(f"{path} is a deck, which has no [fit]. Name it as a case file's mesh.")
    parametric, document = read_parametric(path, comm, values)
    if not (isinstance(document.get("fit"), dict) and document["fit"]):
        raise InputError(f"{path} does not say what to fit. Add {_EXAMPLE}.")
    table = validated(path, "fit", document["fit"], _FitTable)
    with _at(path, "fit"):
        varied = varied_parameters(parametric, table["vary"])
        check_starts(table["starts"])
    entries = table["experiment"]
    if not (isinstance(entries, list) and entries and all(isinstance(x, dict) for x in entries)):
        raise InputError(f"{path}: write each experiment under the heading [[fit.experiment]].")

    cases = {path.resolve(): (parametric, document)}
    used: set[str] = set()
    experiments = []
    for number, given in enumerate(entries, 1):
        where = f"fit.experiment[{number}]"
        entry = validated(path, where, given, _ExperimentTable)
        file = path if entry["case"] is None else _beside(path, entry["case"])
        with _at(path, where):
            if file.resolve() not in cases:
                inherited = parametric.parameters, [*varied, *values]
                cases[file.resolve()] = read_parametric(file, comm, {}, *inherited)
            case, tables = cases[file.resolve()]
            data = _beside(path, entry["data"])
            experiments.append(Experiment(data, case=case, weight=entry["weight"]))
        used |= words_used_in(tables)
    for name in (x for x in varied if x not in used):
        raise InputError(
            f"{path}: fit.vary names {name}, but no experiment's case uses it. Write it in an "
            f'expression, as in E = "{name}", or take it out of vary.'
        )
    settings = {"vary": list(varied), "experiments": experiments, "starts": table["starts"]}
    return FitCase(parametric, settings, document)


def _beside(case: Path, name: str) -> Path:
    return case.parent / name.replace("\\", "/").replace("\0", "")


@contextmanager
def _at(path: Path, where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {where}: {error}") from None


def _as_toml(heading: str, table: Mapping[str, Any]) -> str:
    pairs = [_pair(key, x) for key, x in table.items() if key != "family"]
    families = [_as_toml(f"{heading}.family", x) for x in table.get("family", ())]
    return "\n\n".join(["\n".join([f"[[{heading}]]", *pairs]), *families])


def _pair(key: str, entry: Any) -> str:
    is_bare = key.isascii() and key.isidentifier()
    return f"{key if is_bare else _inline(key)} = {_inline(entry)}"


def _inline(entry: Any) -> str:
    if isinstance(entry, dict):
        return f"{{ {', '.join(_pair(key, x) for key, x in entry.items())} }}"
    if isinstance(entry, list):
        return f"[{', '.join(map(_inline, entry))}]"
    if isinstance(entry, float):
        return f"{entry:.12g}"
    return json.dumps(entry, ensure_ascii=False)
