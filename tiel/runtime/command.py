"""What every command shares: one voice under MPI, short errors and the exit status.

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
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def _print_message(self, message: str, file: Any = None) -> None:
        say(message.removesuffix("\n"), progress=file is sys.stderr)


def say(text: str = "", *, progress: bool = False) -> None:
    """Print once, however many ranks there are. Progress goes to standard error."""
    if _has_the_voice():
        _print(text, sys.stderr if progress else sys.stdout)


def run(
    parser: Parser, work: Callable[[argparse.Namespace], int | None], argv: Sequence[str] | None
) -> int:
    """Parse the arguments, do the work, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if argv is None:  # the process is the command's own
        interruption.arm(speaks=launcher.rank() == 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TielWarning)
            warnings.showwarning = lambda message, *_, **__: say(
                f"warning: {message}", progress=True
            )
            return work(parser.parse_args(argv)) or 0
    except (Exception, KeyboardInterrupt) as error:
        message, status = _verdict(error)
        _end_every_rank(message, status)
        return status


@contextmanager
def loading() -> Iterator[None]:
    """For the imports of a command, which never become garbage."""
    is_first = "dolfinx" not in sys.modules
    with garbage.left_alone():
        yield
        if is_first:
            gc.freeze()


def _verdict(error: BaseException) -> tuple[str, int]:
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
    """If nobody reads any longer, the work goes on in silence."""
    try:
        print("\n".join(map(printable, text.split("\n"))), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _has_the_voice() -> bool:
    mpi = _joined_ranks()
    return bool(mpi.is_root(mpi.WORLD) if mpi else launcher.rank() == 0)


def _joined_ranks() -> Any:
    """The module tiel.runtime.parallel, if it has loaded and there are several ranks."""
    mpi: Any = sys.modules.get("tiel.runtime.parallel")
    return mpi if hasattr(mpi, "FAREWELL") and mpi.WORLD.size > 1 else None


def _end_every_rank(message: str, status: int) -> None:
    """Print once if all ranks have failed alike. If the others wait elsewhere, end them."""
    mpi = _joined_ranks()
    if mpi is None:
        say(message, progress=True)
        if not _has_the_voice():  # the launcher ends all at the first exit, so let the first speak
            time.sleep(2)
        return
    deadline = time.monotonic() + _PATIENCE_SECONDS
    meeting = mpi.FAREWELL.Ibarrier()
    while not meeting.Test():
        if time.monotonic() > deadline:
            _print(message, sys.stderr)
            mpi.FAREWELL.Abort(status)
        time.sleep(0.001)
    say(message, progress=True)
    mpi.FAREWELL.Barrier()
