"""Hiding a folder while its files are replaced, so that even its listing changes in one step.

A copy made of hard links takes the folder's name, by Linux's atomic exchange of two paths. A second
exchange puts the folder back. So the folder keeps its identity, for a shell that is in it, and a
run that is killed in between leaves a whole copy in its place.
"""

import ctypes
import errno
import json
import os
import shutil
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tiel.runtime.scratch import is_scratch

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
_MOST_OTHER_FILES = 1000  # of the user's. Linking more would take long.


@contextmanager
def behind_a_stand_in(folder: Path, changing: Collection[Path]) -> Iterator[Path]:
    """Hide the folder, and yield its hidden path, or its usual one if it cannot be hidden.

    `changing` are the paths in it, relative to it, that the caller will add, replace or remove.
    """
    hidden = _holder_of(folder) / "folder"
    identity = folder.stat()
    try:
        is_hidden = False
        with suppress(OSError):
            _prepare(folder, hidden, changing)
            _exchange(folder, hidden)
            is_hidden = True
        yield hidden if is_hidden else folder
    finally:
        if not os.path.samestat(folder.stat(), identity):
            _exchange(folder, hidden)
        clear_stand_in(folder)


def clear_stand_in(folder: Path) -> None:
    """Remove whichever of the two is hidden. What others have put there moves into the folder."""
    holder = _holder_of(folder)
    with suppress(OSError):
        if holder.lstat().st_uid != os.getuid():
            return
        record = holder / "record.json"
        if record.exists() and (holder / "folder").exists():
            _empty(holder / "folder", folder, **json.loads(record.read_bytes()))
        shutil.rmtree(holder)


def _holder_of(folder: Path) -> Path:
    return folder.parent / f".{folder.name}.tiel_stand_in"


def _exchange(one: Path, other: Path) -> None:
    library = ctypes.CDLL(None, use_errno=True)
    if not hasattr(library, "renameat2"):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    if library.renameat2(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))


def _prepare(folder: Path, copy: Path, changing: Collection[Path]) -> None:
    """Make the copy, and record what it holds. An OSError says that the folder cannot be hidden."""
    if Path.cwd().is_relative_to(folder):
        raise OSError("a kill would leave the user's shell in the hidden folder")
    copy.parent.mkdir(mode=0o700)
    trial = copy.with_name("trial")
    trial.mkdir()
    copy.mkdir()
    _exchange(copy, trial)
    inodes = _link_all(folder, copy, set(changing))
    for name in changing:
        inodes.setdefault(str(name.parent), 0)
    record = copy.with_name("record")
    record.write_text(json.dumps({"inodes": inodes, "changing": list(map(str, changing))}))
    record.rename(record.with_suffix(".json"))


def _link_all(folder: Path, copy: Path, changing: set[Path]) -> dict[str, int]:
    """Fill the copy with hard links. Return each file's inode, and 0 for each folder, by path."""
    inodes: dict[str, int] = {}
    device = copy.stat().st_dev
    waiting = [Path()]
    while waiting:
        subfolder = waiting.pop()
        _check_movable(folder / subfolder, device)
        for entry in (folder / subfolder).iterdir():
            name = subfolder / entry.name
            if len(inodes) > len(changing) + _MOST_OTHER_FILES:
                raise OSError("it holds too many files")
            if entry.is_symlink() or not entry.is_dir():
                os.link(entry, copy / name, follow_symlinks=False)
                inodes[str(name)] = (copy / name).lstat().st_ino
            elif name not in changing:
                (copy / name).mkdir()
                inodes[str(name)] = 0
                waiting.append(name)
        status = (folder / subfolder).stat()
        os.chown(copy / subfolder, status.st_uid, status.st_gid)
        shutil.copystat(folder / subfolder, copy / subfolder)
    return inodes


def _check_movable(folder: Path, device: int) -> None:
    status = folder.stat()
    if status.st_dev != device:
        raise OSError("it is a mount point")
    if status.st_mode & stat.S_ISVTX or is_scratch(folder):
        raise OSError("others are at work in it")
    if not os.access(folder, os.W_OK):
        raise OSError("its copy could not be emptied")


def _empty(hidden: Path, folder: Path, inodes: dict[str, int], changing: list[str]) -> None:
    """Delete the hidden files that were in both folders or are results, and rescue the others."""
    results = set(map(Path, changing))
    for root, _, files in hidden.walk(top_down=False):
        subfolder = root.relative_to(hidden)
        for name in (subfolder / file for file in files):
            is_a_result = not results.isdisjoint([name, *name.parents])
            if is_a_result or (hidden / name).lstat().st_ino == inodes.get(str(name)):
                (hidden / name).unlink()
            else:
                _rescue(hidden / name, folder / name, inodes.get(str(name)))
        if str(subfolder) not in inodes and results.isdisjoint([subfolder, *subfolder.parents]):
            (folder / subfolder).mkdir(parents=True, exist_ok=True)
        root.rmdir()


def _rescue(file: Path, place: Path, earlier_inode: int | None) -> None:
    """Move a file to its place, over its own earlier version but no file written since."""
    while os.path.lexists(place) and place.lstat().st_ino != earlier_inode:
        place = place.with_name(f"{place.name}.recovered")
    place.parent.mkdir(parents=True, exist_ok=True)
    file.replace(place)
