"""Pictures of the deformed body, by PyVista.

A missing graphics library can crash the interpreter, so they are drawn in a process of their own.
"""

import json
import subprocess
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

from tiel.runtime.errors import TielWarning


def draw(
    panels: Mapping[str, Path], picture: Path, *, colour: str, scale: float | None = None
) -> None:
    """Draw result files side by side under their titles. If that fails, warn.

    Without a `scale`, the displacement is magnified until it shows.
    """
    files = {title: str(file) for title, file in panels.items()}
    request = json.dumps([files, str(picture), colour, scale])
    done = subprocess.run(
        [sys.executable, "-m", f"{__package__}.scene"],
        input=request,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != 0 or not picture.exists():
        picture.unlink(missing_ok=True)
        reason = (done.stderr.strip().splitlines() or [f"status {done.returncode}"])[-1][:200]
        warnings.warn(
            f"no picture was drawn ({reason}). The results stand. "
            "Without a screen, PyVista needs EGL: apt-get install libegl1 libgl1-mesa-dri",
            TielWarning,
            stacklevel=2,
        )
