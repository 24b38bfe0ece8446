"""Writing results so that they replace the earlier ones all at once, or not at all."""

import fcntl
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tiel.runtime.errors import InputError
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.stand_in import behind_a_stand_in, clear_stand_in
from tiel.runtime.switch import SWITCH, files_under, finish_switch, switch_files

_LOCK = ".tiel_lock"


def is_file_name(name: str) -> bool:
    """Tell whether this can name a file on any system, without leading out of its folder."""
    is_plain = name.isprintable() and name == name.strip(". ") and not set(name) & set('/\\:*?"<>|')
    encoding = sys.getfilesystemencoding()
    stored = name.encode(encoding, errors="replace")
    return is_plain and 0 < len(stored) <= 100 and stored.decode(encoding) == name


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, so that this is found before the work is done."""
    with staged(folder):
        pass


@contextmanager
def staged(folder: Path, earlier: Callable[[], Iterable[Path]] = tuple) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` at once, when the block ends.

    The `earlier` files of the folder are removed in the same step. Another run waits its turn.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        real = folder.resolve()
        with _locked(real):
            clear_stand_in(real)
            finish_switch(real)
            with scratch_folder(real) as scratch:
                new = scratch / "new"
                new.mkdir()
                yield new
                old = [file.relative_to(folder) for file in earlier() if file.is_file()]
                _replace(real, new.relative_to(real), old)


@contextmanager
def staged_file(file: Path) -> Iterator[Path]:
    """Yield a scratch file that takes the place of this one when the block ends."""
    with writing_to(file.parent):
        file.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(file.parent) as scratch:
            yield scratch / file.name
            (scratch / file.name).replace(file)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into an `InputError` that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. Choose another output folder."
        ) from None


def _replace(folder: Path, new: Path, old: Iterable[Path]) -> None:
    """Move in the files under `new`, and remove the `old`. Both are relative to the folder."""
    arriving = files_under(folder / new)
    for name in arriving:
        if (folder / name).is_dir():
            raise OSError(f"the folder {name} is in the way of a file")
    obsolete = set(old) - set(arriving)
    if not (arriving or obsolete):
        return
    with behind_a_stand_in(folder, [*arriving, *obsolete, new.parent, Path(SWITCH)]) as place:
        switch_files(place, place / new, obsolete)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, by a file since NFS locks no folders. Even a killed run releases it."""
    file = folder / _LOCK
    while True:
        is_another_users = file.exists() and not os.access(file, os.W_OK)
        handle = os.open(file, os.O_CREAT | (os.O_RDONLY if is_another_users else os.O_RDWR), 0o666)
        try:
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(handle, fcntl.LOCK_EX)
            if _is_open_as(file, handle):  # the run that held it will have removed it
                try:
                    yield
                finally:
                    with suppress(OSError):
                        file.unlink()
                return
        finally:
            os.close(handle)


def _is_open_as(file: Path, handle: int) -> bool:
    try:
        return os.path.samestat(file.stat(), os.fstat(handle))
    except OSError:
        return False
