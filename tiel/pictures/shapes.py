"""A result's shapes and steps: which are shown, and what they are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from tiel.pictures.view import View


@dataclass(frozen=True)
class Shapes:
    """The shapes of a result that are to be drawn.

    files: their files, by title. field: the one that colours them, unless another is asked for.
    rigid: the number of rigid-body modes before them, which are left out.
    later: the number of modes after them, for which there is no room.
    """

    files: Mapping[str, Path]
    field: str
    rigid: int = 0
    later: int = 0

    def seen_in(self, view: View) -> View:
        """Return the view, with the shapes' own field if it names none."""
        return replace(view, field=view.field or self.field)

    def first(self, count: int) -> "Shapes":
        files = dict(islice(self.files.items(), count))
        return replace(self, files=files, later=self.later + len(self.files) - len(files))

    def omissions(self) -> list[str]:
        """Return notes on the modes that are left out."""
        found = []
        if self.rigid:
            found.append(f"the rigid motion of {_modes(1, self.rigid)} is left out")
        if self.later:
            last = self.rigid + len(self.files)
            found.append(f"there is no room for {_modes(last + 1, last + self.later)}")
        return found


@dataclass(frozen=True)
class Gallery:
    """The layout of a picture of shapes, as it was drawn.

    tiles: the left, top, right and bottom of each shape in pixels, by its title.
    notes: those at the foot of the picture.
    """

    tiles: Mapping[str, tuple[int, int, int, int]]
    notes: Sequence[str]


def shapes_to_show(summary: Mapping[str, Any], folder: Path) -> Shapes | None:
    """Return a summary's shapes, if any. Rigid-body modes are left out, unless all are such."""
    shapes = summary.get("shapes")
    if not shapes:
        return None
    rigid = summary.get("frequencies", []).count(0) % len(shapes)
    files = {shape["title"]: folder / Path(shape["file"]).name for shape in shapes[rigid:]}
    field = "von_mises" if summary["analysis"] == "homogenise" else "displacement"
    return Shapes(files, field, rigid)


def step_titles(summary: Mapping[str, Any]) -> list[str]:
    """Return a title for each step, or none if the end was reached in one step."""
    loading = summary.get("loading", "ramp")
    moments = [  # An earlier release stored no titles, and had only ramps.
        step.get("title") or f"{100 * step['factor']:.4g}% of the load"
        for step in summary.get("history", ())
    ]
    if "stopped" in summary or (loading != "path" and summary["factor"] < 1):
        moments[-1:] = [f"stopped at {moment}" for moment in moments[-1:]]
        return [f"step {n}: {moment}" for n, moment in enumerate(moments, 1)]
    if len(moments) == 1:
        return []
    return [f"step {n} of {len(moments)}: {moment}" for n, moment in enumerate(moments, 1)]


def notable_steps(summary: Mapping[str, Any]) -> list[int]:
    """Return the indices of the steps with the greatest peaks, and of the critical points."""
    history = summary.get("history", ())
    found = []
    for key in ("max_displacement", "max_von_mises") if history else ():
        peaks = [step[key] for step in history]
        found.append(peaks.index(max(peaks)))
    return found + [point["step"] for point in summary.get("critical_points", ())]


def title_of_file(summary: Mapping[str, Any], file: Path) -> str:
    """Return the title of a result file. The state under the whole of a ramp has an empty one."""
    numbered = re.fullmatch(r"(step|shape)_(\d+)", file.stem)
    if numbered is None:
        is_whole = summary.get("loading", "ramp") == "ramp" and summary["factor"] == 1
        return "" if is_whole else "".join(step_titles(summary)[-1:])
    index = int(numbered[2]) - 1
    if numbered[1] == "step":
        return step_titles(summary)[index]
    return str(summary["shapes"][index]["title"])


def _modes(first: int, last: int) -> str:
    return f"mode {first}" if first == last else f"modes {first} to {last}"
