"""What every command shares: one voice under MPI, short errors and the exit status.

MPI is imported late, so that --help answers at once.
"""

import argparse
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from tiel.errors import InputError, TielError, TielWarning

_PATIENCE_SECONDS = 20


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def _print_message(self, message: str, file: Any = None) -> None:
        if os.environ.get("PMI_RANK", os.environ.get("PMIX_RANK", "0")) == "0":
            super()._print_message(message, file)


def say(text: str = "", *, progress: bool = False) -> None:
    """Print once, however many ranks there are. Progress goes to standard error."""
    from tiel.parallel import WORLD, is_root

    if is_root(WORLD):
        print(text, file=sys.stderr if progress else sys.stdout, flush=True)


def run(
    parser: Parser, work: Callable[[argparse.Namespace], int | None], argv: Sequence[str] | None
) -> int:
    """Parse the arguments, do the work, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TielWarning)
            warnings.showwarning = lambda message, *_, **__: say(
                f"warning: {message}", progress=True
            )
            return work(parser.parse_args(argv)) or 0
    except TielError as error:
        _end_every_rank(f"error: {error}", error.status)
        return error.status
    except MemoryError:
        _end_every_rank("error: out of memory. Use a coarser mesh, or more machines.", 1)
        return 1
    except KeyboardInterrupt:
        _end_every_rank("interrupted", 130)
        return 130
    except Exception:
        _end_every_rank(
            f"{traceback.format_exc()}error: this is a fault in tiel. Please report it.", 1
        )
        return 1


def _end_every_rank(message: str, status: int) -> None:
    """Print once if all ranks have failed alike. If the others wait elsewhere, end them."""
    from tiel.parallel import FAREWELL

    deadline = time.monotonic() + _PATIENCE_SECONDS
    meeting = FAREWELL.Ibarrier()
    while not meeting.Test():
        if time.monotonic() > deadline:
            print(message, file=sys.stderr, flush=True)
            FAREWELL.Abort(status)
        time.sleep(0.001)
    say(message, progress=True)
    FAREWELL.Barrier()
