"""The look of every Matplotlib figure."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tiel.pictures.lettering import FONT, save

_STYLE: Any = {
    "font.family": FONT,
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


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE):
        yield


@contextmanager
def figure(
    stem: Path, count: int = 1, columns: int = 3, **subplot: Any
) -> Iterator[tuple[Any, list[Any]]]:
    """Yield a figure and its `count` axes, in at most so many `columns`. Save it as PNG and PDF."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    with styled():
        canvas = Figure((1.6 + 3.4 * columns, 0.9 + 3.2 * rows), layout="constrained")
        yield canvas, [canvas.add_subplot(rows, columns, i + 1, **subplot) for i in range(count)]
        save(canvas, Path(f"{stem}.png"), dpi=160)
        save(canvas, Path(f"{stem}.pdf"), metadata={"CreationDate": None})
