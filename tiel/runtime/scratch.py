"""Folders for work in progress. Those that a killed run leaves are cleared by the next."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = ".tiel-"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a locked temporary folder, and first clear any of this user's that are unlocked."""
    parent = parent or Path(tempfile.gettempdir())
    with suppress(OSError):
        for folder in parent.glob(f"{_PREFIX}*"):
            with suppress(OSError), _opened(folder) as handle:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.fstat(handle).st_uid == os.getuid():
                    shutil.rmtree(folder)
    with ExitStack() as held:
        while True:  # another run may clear it before it is locked
            folder = Path(tempfile.mkdtemp(dir=parent, prefix=_PREFIX))
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(held.enter_context(_opened(folder)), fcntl.LOCK_EX)
            if folder.exists():
                break
        held.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def is_scratch(folder: Path) -> bool:
    return folder.name.startswith(_PREFIX)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        yield handle
    finally:
        os.close(handle)
