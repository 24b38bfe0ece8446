"""Users' own Python files, whose mistakes are reported at their own lines."""

import linecache
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from tiel.runtime.errors import InputError, TielError, unknown

from ufl.algorithms.check_arities import ArityMismatch


def named_in(path: Path, name: str, kind: str) -> Any:
    """Run a Python file, and return what it defines by this name. `kind` is for messages."""
    if not path.is_file():
        raise InputError(f"there is no file {path}. Name a {kind} as file.py:Name.")
    names = _run(path, path.stat().st_mtime_ns)
    if name not in names:
        own = [key for key, x in names.items() if getattr(x, "__module__", "") == path.stem]
        raise InputError(f"{path}: {unknown(kind, name, own)}")
    return names[name]


@contextmanager
def blaming(file: str, line: int | None = None) -> Iterator[None]:
    """Report a failure at the last line of this file that it came through, or else at `line`."""
    try:
        yield
    except (TielError, MemoryError):
        raise
    except (Exception, ArityMismatch, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [line, *(frame.lineno for frame in frames if frame.filename == file)]
        reason = str(error)
        if isinstance(error, SyntaxError) and error.filename == file:
            lines = [error.lineno]
            reason = error.msg
        reason = f"{type(error).__name__}: {reason.strip().partition('\n')[0][:300]}"
        if lines[-1] is None:
            raise InputError(f"{file}: {reason}") from error
        source = linecache.getline(file, lines[-1]).strip()
        raise InputError(f"{file}:{lines[-1]}: {reason}\n    {source}") from error


@cache
def _run(path: Path, _modified: int) -> dict[str, Any]:
    sys.path.append(str(path.parent))  # for the file's own helpers
    with blaming(str(path)):
        return runpy.run_path(str(path), run_name=path.stem)
