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
    """files: by title. field: what colours them, unless another is asked for.

    rigid, later: how many modes before and after these are left out.
    """

    files: Mapping[str, Path]
    field: str
    rigid: int = 0
    later: int = 0

    def seen_in(self, view: View) -> View:
        return replace(view, field=view.field or self.field)

    def first(self, count: int) -> "Shapes":
        files = dict(islice(self.files.items(), count))
        return replace(self, files=files, later=self.later + len(self.files) - len(files))

    def omissions(self) -> list[str]:
        """In words."""
        found = []
        if self.rigid:
            found.append(f"the rigid motion of {_modes(1, self.rigid)} is left out")
        if self.later:
            last = self.rigid + len(self.files)
            found.append(f"there is no room for {_modes(last + 1, last + self.later)}")
        return found


@dataclass(frozen=True)
class Gallery:
    """A picture of shapes, as it was drawn.

    tiles: by title, the left, top, right and bottom of each, in pixels. notes: those at its foot.
    """

    tiles: Mapping[str, tuple[int, int, int, int]]
    notes: Sequence[str]


def shapes_to_show(summary: Mapping[str, Any], folder: Path) -> Shapes | None:
    """All, but rigid motions only if there is nothing else."""
    shapes = summary.get("shapes")
    if not shapes:
        return None
    rigid = summary.get("frequencies", []).count(0) % len(shapes)
    files = {shape["title"]: folder / Path(shape["file"]).name for shape in shapes[rigid:]}
    field = "von_mises" if summary["analysis"] == "homogenise" else "displacement"
    return Shapes(files, field, rigid)


def step_titles(summary: Mapping[str, Any]) -> list[str]:
    """There are none if the load came in one step and was reached."""
    history = summary.get("history", ())
    loads = [f"{100 * step['factor']:.4g}% of the load" for step in history]
    if summary["factor"] < 1:
        titles = [f"step {n}: {load}" for n, load in enumerate(loads[:-1], 1)]
        return [*titles, f"step {len(loads)}: stopped at {loads[-1]}"]
    if len(loads) == 1:
        return []
    return [f"step {n} of {len(loads)}: {load}" for n, load in enumerate(loads, 1)]


def title_of_file(summary: Mapping[str, Any], file: Path) -> str:
    """The state under the whole load needs none."""
    numbered = re.fullmatch(r"(step|shape)_(\d+)", file.stem)
    if numbered is None:
        return step_titles(summary)[-1] if summary["factor"] < 1 else ""
    index = int(numbered[2]) - 1
    if numbered[1] == "step":
        return step_titles(summary)[index]
    return str(summary["shapes"][index]["title"])


def _modes(first: int, last: int) -> str:
    return f"mode {first}" if first == last else f"modes {first} to {last}"
