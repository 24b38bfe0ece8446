"""One deck, solved and compared."""

import logging
import re
import shutil
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tiel import InputError, Solution, SolveError, solve
from tiel.case import open_case
from tiel.decks.translation.choosing import translation_of
from tiel.decks.translation.probes import probes_at
from tiel.mesh import ID_SPAN
from tiel.results import postprocessor_of, read_nodes, worst_place
from tiel.runtime.parallel import SELF

import numpy as np
from examination import judge, same_space
from examination.flat import flattened

_AGREE, _SAME, _SETTLED = 0.01, 1e-4, 0.02


def verdict(deck: Path, finest: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    logging.getLogger("tiel").setLevel(logging.ERROR)
    name = deck.name.partition(".")[0]
    row = {"deck": name if name != "Job-1" else f"{deck.parent.name}/{name}"}
    with tempfile.TemporaryDirectory() as scratch:
        file = deck
        if deck.suffix == ".gz":
            file = Path(scratch) / deck.stem
            file.write_text(judge.text_of(deck) or "", encoding="latin-1")
        try:
            return row | _Examination(deck, file, Path(scratch), finest).row()
        except InputError as refusal:
            return row | {"verdict": "refused", "cause": _cause(str(refusal)), "why": str(refusal)}
        except Exception as failure:  # so that the other decks are still examined
            return row | {"verdict": "failed", "why": f"{type(failure).__name__}: {failure}"}


def _cause(message: str) -> str:
    message = re.sub(r"^\S+( has|:) (tiel cannot solve (a deck with )?)?", "", message)
    return re.split(r"\. |, nor |, so ", message)[0]


@dataclass
class _Examination:
    deck: Path
    file: Path
    scratch: Path
    finest: int

    def row(self) -> dict[str, Any]:
        self._case = case = open_case(self.file, None, None, SELF, {})
        self._analysis = analysis = case.settings.get("analysis", "static")
        self._read = read = translation_of(self.file, None, None)
        kinds = sorted({run.kind for run in read.assembly.runs if run.shape})
        row: dict[str, Any] = {"elements": ", ".join(kinds)}
        try:
            solution = solve(case.problem, **case.settings)
        except SolveError as failure:
            return row | {
                "verdict": "failed" if self._computed() else "both fail",
                "why": str(failure),
            }
        answer = judge.stored(self.deck, judge.text_of(self.file) or "", analysis)
        if (answer := answer or self._computed()) is None:
            return row | {"verdict": "unjudged", "why": "ccx gives no answer"}
        self._take(answer)
        found = self._found(solution)[: 1 if analysis == "buckling" else None]
        what = {"static": "nodes", "modes": "modes", "buckling": "factor"}[analysis]
        row["compared"] = f"{len(found)} {what}, {answer.source}"
        row["difference"] = self._between(found, self._theirs)
        row["verdict"] = "agrees" if row["difference"] <= _AGREE else "differs"
        if row["verdict"] == "differs" and self.finest:
            row["why"] = self._refined(found)
        if alike := same_space.solved(self.file, kinds):
            row["same_space"] = self._between(self._found(alike), self._theirs)
            # A stored result may have been left after too few iterations.
            if (
                row["same_space"] > _SAME
                and answer.source == "stored"
                and (answer := self._computed())
            ):
                self._take(answer)
                row["same_space"] = self._between(self._found(alike), self._theirs)
        return row

    def _computed(self) -> judge.Answer | None:
        read = self._read
        if not shutil.which("ccx"):
            raise SystemExit("ccx is missing. Install calculix-ccx.")
        if read.dialect.is_abaqus:
            return flattened(read, self._analysis, self.scratch)
        text, last = judge.text_of(self.file) or "", read.assembly.node_ids.max()
        return judge.computed(text, self._analysis, last, self.scratch)

    def _take(self, answer: judge.Answer) -> None:
        self._theirs, lattice, assembly = answer.values, self._read.lattice, self._read.assembly
        if self._analysis != "static":
            return
        is_flat = self._read.dialect.is_abaqus and answer.source == "ccx"
        points = answer.numbers - 1 if is_flat else assembly.node_rows(answer.numbers % ID_SPAN)
        nodes = np.append(lattice.node_of_point, -1)[np.minimum(points, len(assembly.points))]
        self._theirs = answer.values[nodes >= 0, : lattice.dim]
        self._probes = probes_at(nodes[nodes >= 0], lattice)

    def _found(self, solution: Solution) -> np.ndarray:
        if self._analysis == "static":
            readings = read_nodes(postprocessor_of(solution), self._probes)
            return np.array([x["displacement"] for x in readings])[:, : self._theirs.shape[1]]
        values = solution.frequencies if self._analysis == "modes" else solution.buckling_factors
        return np.array(values)[:, None]

    def _between(self, found: np.ndarray, truth: np.ndarray) -> float:
        """The largest difference: over the largest displacement, or over each eigenvalue."""
        found, truth = found[: len(truth)], truth[: len(found)]
        gaps, sizes = (np.linalg.norm(x, axis=1) for x in (found - truth, truth))
        if self._analysis == "static":
            return float(gaps.max() / (sizes.max() or 1))
        return float((gaps / np.where(found[:, 0] > 0, sizes, sizes.max())).max())

    def _refined(self, first: np.ndarray) -> str:
        case, settings = self._case, self._case.settings | {"tolerance": 1e-4}
        settings |= {"count": 1} if self._analysis == "buckling" else {}
        last = solve(case.problem, **settings, max_dofs=self.finest)
        if len(meshes := last.refinement) < 2:
            return "tiel's answer has no error to refine"
        before, finest = map(self._found, meshes[-2:])
        tiel, calculix, moves = (self._between(x, finest) for x in (first, self._theirs, before))
        if moves > _SETTLED:
            return (
                f"no limit: it still moves by {moves:.0%} from {meshes[-2].dofs:,} to "
                f"{last.dofs:,} unknowns, with the largest error {worst_place(last)[0]}"
            )
        return (
            f"tiel is off by {tiel:.2%} and CalculiX by {calculix:.2%}, from {last.dofs:,} "
            f"unknowns, which moved by {moves:.2%} from {meshes[-2].dofs:,}"
        )
