"""Which of a result's shapes are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tiel.pictures.view import View

_MOST = 12


@dataclass(frozen=True)
class Shapes:
    """files: by title. field: what colours them, unless another is asked for."""

    files: Mapping[str, Path]
    field: str

    def seen_in(self, view: View) -> View:
        return replace(view, field=view.field or self.field)


def shapes_to_show(summary: Mapping[str, Any], folder: Path) -> Shapes | None:
    """The first, but rigid motions only if there is nothing else."""
    if not (shapes := summary.get("shapes")):
        return None
    shown = shapes[summary.get("frequencies", []).count(0) :] or shapes
    files = {shape["title"]: folder / Path(shape["file"]).name for shape in shown[:_MOST]}
    return Shapes(files, "von_mises" if summary["analysis"] == "homogenise" else "displacement")
