"""The folder in which a long solve keeps its states, so that it can go on after it is killed."""

import time
from collections.abc import Callable, Sequence
from itertools import count, takewhile
from pathlib import Path

from tiel.results import STATE_FILE, Solution, write_state
from tiel.runtime import parallel

_PATIENCE = 5.0  # seconds. A shorter solve is quicker to repeat
_THRIFT = 10  # the solve takes at least so many times as long as the writing


class Checkpoints:
    """It has a file for each step that was kept, and one for the latest state. Collective."""

    def __init__(self, folder: Path, comm: parallel.Comm) -> None:
        self.folder = folder
        self._comm = comm
        self._due = time.monotonic() + _PATIENCE
        self._count = 0

    def start_after(self, steps: int) -> None:
        """Take the files of so many steps as written. Later ones stay until the next write."""
        self._count = steps

    def kept_files(self) -> list[Path]:
        return parallel.from_root(self._comm, lambda: _step_files(self.folder))

    def write(self, kept: Sequence[Callable[[], Solution]], latest: Callable[[], Solution]) -> None:
        """Write what is new, unless that was done a moment ago."""
        start = time.monotonic()
        if self._comm.bcast(start < self._due):
            return
        parallel.only_on_root(self._comm, lambda: remove_checkpoints(self.folder, self._count))
        for make in kept[self._count :]:
            self._count += 1
            write_state(make(), _step_file(self.folder, self._count))
        write_state(latest(), self.folder / STATE_FILE)
        self._due = start + _THRIFT * (time.monotonic() - start)


def remove_checkpoints(folder: Path, but: int = 0) -> None:
    """Remove the files of all steps but the first few. With none left, the latest goes too."""
    files = _step_files(folder, but + 1)
    if not but:
        files += [folder / STATE_FILE, *folder.glob("st*.part")]
    for file in reversed(files):
        file.unlink(missing_ok=True)


def _step_file(folder: Path, number: int) -> Path:
    return folder / f"step_{number}.npz"


def _step_files(folder: Path, first: int = 1) -> list[Path]:
    return list(takewhile(Path.is_file, (_step_file(folder, n) for n in count(first))))
