"""Draw with PyVista in a child process, since a missing graphics library can crash Python."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tiel.pictures.shapes import Shapes
from tiel.pictures.view import Picture, View, check_format
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import TielError
from tiel.runtime.files import staged_file
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.vtu import Grid

type Job = tuple[str, tuple[Any, ...]]  # the name of a job in worker.py, and its arguments

_CURE = "Without a screen, PyVista needs EGL: apt-get install libegl1 libgl1-mesa-dri"
_running: list["Painter"] = []


class Painter:
    """The child process that draws. It works through its jobs in order while the caller goes on."""

    def __init__(self, log: IO[bytes]) -> None:
        self._log = log
        self._is_warming_up = False
        self._start()

    def warm_up(self) -> None:
        """Load the libraries, fonts and shaders while there is nothing to draw yet."""
        self.begin(("warm-up", ()))
        self._is_warming_up = True

    def begin(self, *jobs: Job) -> None:
        """Send the jobs, without waiting for them. Call `outcome` once for each."""
        if self._is_warming_up:
            self._is_warming_up = False
            try:
                self.outcome()
            except TielError:  # The process may have crashed, but some jobs need no graphics.
                self.close()
                self._start()
        with suppress(OSError):  # `outcome` will say why
            self._jobs.write(pickle.dumps(jobs))
            self._jobs.flush()

    def outcome(self) -> Any:
        """Wait for the next job, and return its result or raise its error."""
        try:
            found = pickle.load(self._outcomes)
        except (EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            reason = lines[-1][:200] if lines else f"status {status}"
            found = TielError(f"{reason}. {_CURE}")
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
        self._jobs = self._process.stdin
        self._outcomes = self._process.stdout


@contextmanager
def painter() -> Iterator[Painter]:
    """Yield a `Painter`. Nested blocks share one, so it can start long before its work does."""
    if _running:
        yield _running[-1]
        return
    with tempfile.TemporaryFile() as log:
        _running.append(Painter(log))
        try:
            yield _running[-1]
        finally:
            _running.pop().close()


def drawing_failure(what: str, error: Exception) -> Diagnostic:
    """Return the warning that something was not drawn. `what` says which thing."""
    return Diagnostic("not-drawn", f"{what} ({error}). The results stand.")


@contextmanager
def if_possible(what: str) -> Iterator[None]:
    """Reduce a failure to draw to a warning, since it must not cost the numbers."""
    try:
        yield
    except Exception as error:
        warn([drawing_failure(what, error)])


def draw(panels: Mapping[str, Path], out: Path | None, view: View) -> None:
    """Draw result files side by side under their titles. Without `out`, show one in a window."""
    with painter() as process:
        if out:
            process.begin(("picture", (panels, out, view)))
        else:
            title, file = next(iter(panels.items()))
            process.begin(("window", (title, file, view)))
        process.outcome()


def draw_shapes(shapes: Shapes, out: Path, view: View) -> None:
    """Draw a gallery of mode shapes, or of a cell's responses to unit stresses."""
    with painter() as process:
        process.begin(("gallery", (shapes, out, view)))
        process.outcome()


def picture_of(grid: Grid, view: View, out: Path | None) -> Picture:
    """Draw a grid as a PNG image, and also into the file `out`, if one is given."""
    if out:
        check_format(out)
    with painter(), scratch_folder() as scratch:
        stored = scratch / "results.vtu"
        image = scratch / "results.png"
        grid.write(stored)
        draw({"": stored}, image, view)
        if out:
            with staged_file(out) as file:
                if out.suffix == image.suffix:
                    shutil.copy(image, file)
                else:
                    draw({"": stored}, file, view)
        return Picture(image.read_bytes())
