"""What a fit or an optimisation adds to the results of its last solve."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tiel.output.markup import Image


@dataclass(frozen=True)
class Outcome:
    """The summary gains the `entry` under this `key`, and the report a first section.

    draw: by the stem of its PNG and PDF files, what draws each plot into a folder.
    parts: it gives the HTML of that section, from the folder that holds the plots.
    files: the text of any other files, by their names. The entry lists those as its `files`.
    """

    key: str
    entry: Mapping[str, Any]
    heading: str
    draw: Mapping[str, Callable[[Path], None]]
    parts: Callable[[Path], Iterable[str | Image]]
    files: Mapping[str, str] = field(default_factory=dict)

    @property
    def in_the_summary(self) -> dict[str, Any]:
        return {self.key: {**self.entry, "files": list(self.files)}}

    def write_files(self, folder: Path) -> None:
        for name, text in self.files.items():
            (folder / name).write_text(text, encoding="utf-8")


KEYS: Sequence[str] = ("fit", "optimum", "sweep")
