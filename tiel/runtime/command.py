"""What every command shares: output from one rank only, short errors and the exit status.

MPI is imported late, so that --help answers at once.
"""

import argparse
import gc
import os
import re
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO

from tiel.runtime import garbage, interruption, launcher
from tiel.runtime.errors import InputError, TielError, TielWarning, printable

_PATIENCE_SECONDS = 20
_OUT_OF_MEMORY = re.compile(r"error code 55\b|bad_alloc")  # as PETSc and DOLFINx say it


class Parser(argparse.ArgumentParser):
    """An argument parser that raises `InputError`, and prints only once under MPI."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def _print_message(self, message: str, file: Any = None) -> None:
        say(message.removesuffix("\n"), progress=file is sys.stderr)


def say(text: str = "", *, progress: bool = False) -> None:
    """Print once, however many ranks there are. Progress goes to standard error."""
    if _is_first_rank():
        _print(text, sys.stderr if progress else sys.stdout)


def run(
    parser: Parser, work: Callable[[argparse.Namespace], int | None], argv: Sequence[str] | None
) -> int:
    """Parse the arguments, do the work, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if argv is None:  # the command has the process to itself
        interruption.arm(announces=launcher.rank() == 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TielWarning)
            warnings.showwarning = _show_warning
            return work(parser.parse_args(argv)) or 0
    except (Exception, KeyboardInterrupt) as error:
        message, status = _message_and_status(error)
        _end_every_rank(message, status)
        return status


@contextmanager
def loading() -> Iterator[None]:
    """Speed up a command's imports, by keeping the garbage collector away from them for good."""
    is_first = "dolfinx" not in sys.modules
    with garbage.left_alone():
        yield
        if is_first:
            gc.freeze()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}", progress=True)


def _message_and_status(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt) or interruption.has_happened():
        return "interrupted", interruption.STATUS
    if isinstance(error, TielError):
        return f"error: {error}", error.status
    if isinstance(error, ImportError | OSError):
        return f"error: {error}. If the installation is at fault, tiel doctor says how.", 1
    if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
        return "error: out of memory. Use a coarser mesh, or more machines.", 1
    return f"{traceback.format_exc()}error: this is a fault in tiel. Please report it.", 1


def _print(text: str, stream: TextIO) -> None:
    """Print the text. If the reader has closed the pipe, let the work go on in silence."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if "±".encode(encoding, errors="replace").decode(encoding) != "±":
        text = text.replace("±", "+/-")
    try:
        print("\n".join(map(printable, text.split("\n"))), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _is_first_rank() -> bool:
    mpi = _parallel_module()
    return bool(mpi.is_root(mpi.WORLD) if mpi else launcher.rank() == 0)


def _parallel_module() -> Any:
    """Return the module tiel.runtime.parallel, if it has loaded and there are several ranks."""
    mpi: Any = sys.modules.get("tiel.runtime.parallel")
    return mpi if hasattr(mpi, "FAREWELL") and mpi.WORLD.size > 1 else None


def _end_every_rank(message: str, status: int) -> None:
    """Print once if all ranks have failed alike. If the others wait elsewhere, end them."""
    mpi = _parallel_module()
    if mpi is None:
        say(message, progress=True)
        if not _is_first_rank():  # the launcher ends all at the first exit, so let rank 0 print
            time.sleep(2)
        return
    deadline = time.monotonic() + _PATIENCE_SECONDS
    barrier = mpi.FAREWELL.Ibarrier()
    while not barrier.Test():
        if time.monotonic() > deadline:
            _print(message, sys.stderr)
            mpi.FAREWELL.Abort(status)
        time.sleep(0.001)
    say(message, progress=True)
    mpi.FAREWELL.Barrier()
