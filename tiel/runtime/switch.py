"""Replacing several files of a folder in one step, without touching its other files.

Each name first becomes a symbolic link to its old file, by way of one link, `current`. One rename
then points `current` at the new files, and those take the places of the links. So whenever the run
is killed, the names all read as old or all as new. A name that only one set has may dangle.
"""

import os
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

SWITCH = ".tiel_switch"
# Each of these refers to files of the kinds before it, and a summary vouches for them all.
_INDEXES = (".pvtu", ".pvd", ".html", ".json")


def switch_files(folder: Path, new: Path, obsolete: Collection[Path]) -> None:
    """Move in the files under `new`, and remove the `obsolete`, which are relative to `folder`.

    `new` lies in a scratch folder on the same file system.
    """
    names = sorted({*files_under(new), *obsolete})
    prepared = new.with_name("switch")
    prepared.mkdir()
    new.rename(prepared / "new")
    has_links = _link_old_files(folder, names, prepared)
    if not has_links:
        _list_obsolete_files(obsolete, prepared)
    switch = folder / SWITCH
    try:
        prepared.rename(switch)
        if has_links:
            for name in names:
                _place_link(folder / name, switch / "current" / name, switch)
            _place_link(switch / "current", switch / "new", switch)
    finally:
        finish_switch(folder)


def finish_switch(folder: Path) -> None:
    """Leave plain files in the folder. This may be interrupted, and repeated by a later run."""
    switch = folder / SWITCH
    if not switch.is_dir():
        return
    names = {name for part in ("old", "new", "obsolete") for name in files_under(switch / part)}
    if (switch / "obsolete").is_dir():
        _move_without_links(folder, names)
    else:
        _replace_links(folder, names)
    for subfolder in {name.parent for name in names} - {Path()}:
        with suppress(OSError):  # it is not empty
            (folder / subfolder).rmdir()
    shutil.rmtree(switch)


def files_under(folder: Path) -> list[Path]:
    """List the files in a folder and its subfolders, by their relative paths."""
    return [(root / name).relative_to(folder) for root, _, names in folder.walk() for name in names]


def _link_old_files(folder: Path, names: Iterable[Path], switch: Path) -> bool:
    """Link the old files into the switch. Return whether the file system allows the links."""
    try:
        (switch / "current").symlink_to("old")
        for name in names:
            if (folder / name).exists():
                link = switch / "old" / name
                link.parent.mkdir(parents=True, exist_ok=True)
                link.hardlink_to((folder / name).resolve())
    except OSError:
        return False
    return True


def _list_obsolete_files(names: Iterable[Path], switch: Path) -> None:
    """Record the files to be removed, by an empty file of each name."""
    shutil.rmtree(switch / "old", ignore_errors=True)
    (switch / "obsolete").mkdir()
    for name in names:
        marker = switch / "obsolete" / name
        marker.parent.mkdir(exist_ok=True)
        marker.touch()


def _place_link(place: Path, target: Path, switch: Path) -> None:
    place.parent.mkdir(exist_ok=True)
    link = switch / "link"
    link.symlink_to(os.path.relpath(target, place.parent))
    link.replace(place)


def _replace_links(folder: Path, names: Iterable[Path]) -> None:
    for name in names:
        place = folder / name
        if not (place.is_symlink() and SWITCH in place.readlink().parts):
            continue
        if place.exists():
            (folder / SWITCH / "current" / name).replace(place)
        else:
            place.unlink()


def _move_without_links(folder: Path, names: Iterable[Path]) -> None:
    """Remove all old files, and then move in the new. The summary goes first, and comes last."""

    def rank(name: Path) -> int:
        return _INDEXES.index(name.suffix) if name.suffix in _INDEXES else -1

    for name in sorted(names, key=rank, reverse=True):
        (folder / name).unlink(missing_ok=True)
    new = folder / SWITCH / "new"
    for name in sorted(files_under(new), key=rank):
        (folder / name).parent.mkdir(exist_ok=True)
        (new / name).replace(folder / name)
