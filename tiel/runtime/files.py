"""Writing results so that a failure never damages earlier ones."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tiel.runtime.errors import InputError
from tiel.runtime.scratch import scratch_folder


def is_file_name(name: str) -> bool:
    """Of a file in its own folder, on any system."""
    is_plain = name.isprintable() and name == name.strip(". ") and not set(name) & set('/\\:*?"<>|')
    stored = name.encode(encoding := sys.getfilesystemencoding(), errors="replace")
    return is_plain and 0 < len(stored) <= 100 and stored.decode(encoding) == name


def check_writable(folder: Path) -> None:
    """Find out before the work, not after."""
    with staged(folder):
        pass


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are whole.

    A summary moves last, so that it vouches for the rest.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            yield scratch
            for file in sorted(scratch.iterdir(), key=lambda file: file.suffix == ".json"):
                file.replace(folder / file.name)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. Choose another output folder."
        ) from None
