"""The look of every Matplotlib figure."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tiel.runtime.errors import printable

_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.grid": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.1,
    "lines.markersize": 5,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def plain(name: str) -> str:
    """A user's name, which neither Matplotlib nor VTK then takes for mathematics."""
    return printable(name).replace("$", r"\$")


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a user's name
        yield


@contextmanager
def figure(stem: Path, count: int = 1, **subplot: Any) -> Iterator[tuple[Any, list[Any]]]:
    """A figure with up to three plots in a row, saved as PNG and PDF."""
    from matplotlib.figure import Figure

    columns = min(count, 3)
    rows = -(-count // columns)
    with styled():
        canvas = Figure((1.6 + 3.4 * columns, 0.9 + 3.2 * rows), layout="constrained")
        yield canvas, [canvas.add_subplot(rows, columns, i + 1, **subplot) for i in range(count)]
        canvas.savefig(f"{stem}.png", dpi=160)
        canvas.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
