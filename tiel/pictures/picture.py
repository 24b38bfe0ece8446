"""Drawing by PyVista, in a process of its own: a missing graphics library can crash Python."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tiel.pictures.shapes import Shapes
from tiel.pictures.view import Picture, View, check_format
from tiel.runtime.errors import TielError, TielWarning
from tiel.runtime.files import staged_file
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.vtu import Grid

type Job = tuple[str, tuple[Any, ...]]  # the name of one in `worker`, and its arguments

_CURE = "Without a screen, PyVista needs EGL: apt-get install libegl1 libgl1-mesa-dri"
_waiting: list["Painter"] = []


class Painter:
    """It works while its caller goes on."""

    def __init__(self, log: IO[bytes]) -> None:
        self._log, self._is_rehearsing = log, False
        self._start()

    def rehearse(self) -> None:
        """Get ready, while there is nothing to draw yet."""
        self.begin(("rehearsal", ()))
        self._is_rehearsing = True

    def begin(self, *jobs: Job) -> None:
        if self._is_rehearsing:
            self._is_rehearsing = False
            try:
                self.outcome()
            except TielError:  # some jobs may need no graphics
                self.close()
                self._start()
        with suppress(OSError):  # `outcome` will say why
            self._jobs.write(pickle.dumps(jobs))
            self._jobs.flush()

    def outcome(self) -> Any:
        """Of the next job. A failure is raised."""
        try:
            found = pickle.load(self._outcomes)
        except (EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            found = TielError(f"{(lines or [f'status {status}'])[-1][:200]}. {_CURE}")
        if isinstance(found, TielError):
            raise found
        return found

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._jobs, self._outcomes):
            with suppress(OSError):
                pipe.close()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        assert self._process.stdin and self._process.stdout
        self._jobs, self._outcomes = self._process.stdin, self._process.stdout


@contextmanager
def painter() -> Iterator[Painter]:
    """The outermost starts one, and those within share it. So it can start long before its work."""
    if _waiting:
        yield _waiting[-1]
        return
    with tempfile.TemporaryFile() as log:
        _waiting.append(Painter(log))
        try:
            yield _waiting[-1]
        finally:
            _waiting.pop().close()


@contextmanager
def if_possible(what: str) -> Iterator[None]:
    """A picture that fails must not cost the numbers."""
    try:
        yield
    except Exception as error:
        warnings.warn(f"{what} ({error}). The results stand.", TielWarning, stacklevel=3)


def draw(panels: Mapping[str, Path], out: Path | None, view: View) -> None:
    """Result files, side by side under their titles. Without `out`, the first in a window."""
    with painter() as artist:
        if out:
            artist.begin(("picture", (panels, out, view)))
        else:
            title, file = next(iter(panels.items()))
            artist.begin(("window", (title, file, view)))
        artist.outcome()


def draw_shapes(shapes: Shapes, out: Path, view: View) -> None:
    with painter() as artist:
        artist.begin(("gallery", (shapes, out, view)))
        artist.outcome()


def picture_of(grid: Grid, view: View, out: Path | None) -> Picture:
    if out:
        check_format(out)
    with painter(), scratch_folder() as scratch:
        grid.write(stored := scratch / "results.vtu")
        draw({"": stored}, image := scratch / "results.png", view)
        if out:
            with staged_file(out) as file:
                if out.suffix == image.suffix:
                    shutil.copy(image, file)
                else:
                    draw({"": stored}, file, view)
        return Picture(image.read_bytes())
