"""*IMPERFECTION: small shifts of the nodes, which a deck lists or takes from another job."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tiel.decks.reader import Assembly, Statement
from tiel.decks.translation.refusals import unsupported

import numpy as np

_RESULT_SUFFIXES = (".fil", ".odb", ".sim", ".inp")


class Job(NamedTuple):
    """A step of another deck, whose modes or displacement an imperfection is made of."""

    path: Path
    step: int


class Shapes(NamedTuple):
    """What a job has found: for each of its shapes, a vector at each of the deck's nodes."""

    node_ids: np.ndarray
    vectors: Sequence[np.ndarray]


def job_of(card: Statement) -> Job | None:
    """Return the job that the card names, if any. Its deck is solved in place of its results."""
    if "FILE" not in card.options:
        return None
    name = Path(card.required("FILE").replace("\\", "/"))
    stem = name.stem if name.suffix.lower() in _RESULT_SUFFIXES else name.name
    path = card.path.parent / name.parent / f"{stem}.inp"
    if not path.is_file():
        raise card.error(
            f"tiel reads no results of Abaqus, but solves that job's deck. Put it at {path}."
        )
    return Job(path, card.integer(card.required("STEP")))


def scales_modes_by_mass(procedure: Statement) -> bool:
    """Whether Abaqus would write this procedure's modes with a generalised mass of one."""
    uses_sim = "SIM" in procedure.options and procedure.option("SIM") != "NO"
    by_default = uses_sim or procedure.option("EIGENSOLVER") == "AMS"
    return procedure.option("NORMALIZATION", "MASS" if by_default else "").startswith("M")


def shift_nodes(
    assembly: Assembly, cards: Iterable[Statement], shapes: Mapping[Job, Shapes]
) -> None:
    """Add the imperfections to the assembly's points, apart from those of jobs not yet solved."""
    for card in cards:
        job = job_of(card)
        if job is None:
            _shift_as_listed(assembly, card)
        elif job in shapes:
            _shift_by_shapes(assembly, card, shapes[job])


def _shift_as_listed(assembly: Assembly, card: Statement) -> None:
    if card.option("SYSTEM", "R") != "R" or card.options.keys() & {"NSET", "STEP"}:
        what = "an *IMPERFECTION by node that has a SYSTEM, an NSET or a STEP"
        raise unsupported(card, what, remedy="List each shift along x, y and z.")
    for line, row in card.rows():
        assembly.points[_rows(assembly, card, row[0], line)] += card.numbers(row[1:], 3, line)


def _shift_by_shapes(assembly: Assembly, card: Statement, shapes: Shapes) -> None:
    rows = assembly.node_rows(shapes.node_ids)
    is_shifted = rows >= 0
    if "NSET" in card.options:
        is_shifted &= np.isin(rows, _rows(assembly, card, card.required("NSET"), None))
    if not is_shifted.any():
        raise card.error("that job has none of these nodes. Give both decks the same mesh.")
    for line, row in card.padded_rows(2):
        number = card.integer(row[0], line)
        if not 1 <= number <= len(shapes.vectors):
            raise card.error(f"that step has {len(shapes.vectors)} shape(s), from 1 on.", line)
        shift = card.number(row[1], line) * shapes.vectors[number - 1]
        assembly.points[rows[is_shifted]] += shift[is_shifted]


def _rows(assembly: Assembly, card: Statement, entry: str, line: int | None) -> np.ndarray:
    rows = assembly.node_rows(card.scope.members("NSET", entry, card, line))
    if (rows < 0).all():
        raise card.error(f"no node of {entry!r} is defined.", line)
    return np.unique(rows[rows >= 0])
