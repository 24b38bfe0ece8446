"""Run a native reader in a child process, which can crash or be stopped without ending tiel.

gmsh and VTK crash on some damaged files, cannot be interrupted, and have no limit on their memory.
"""

import os
import pickle
import resource
import select
import signal
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, Self

from tiel.runtime import memory, parallel
from tiel.runtime.errors import InputError, SolveError, TielError, TielWarning

_FATAL = ("SIGINT", "SIGTERM", "SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGABRT", "SIGPIPE")
_POLL_SECONDS = 0.1


class Died(Exception):
    """The child ended without a result."""


class Child[T]:
    """A forked process that calls `work`. As a context manager, it kills the process on exit."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._memory_limit = 0.8 * memory.available(parallel.SELF)
        self._results, results = os.pipe()
        lifeline, self._lifeline = os.pipe()
        with warnings.catch_warnings(action="ignore"):  # of threads, which the child does not use
            self._pid = os.fork()
        if self._pid == 0:
            os.close(self._results)
            os.close(self._lifeline)
            _serve(work, results, lifeline)
        os.close(results)
        os.close(lifeline)
        self._memory_at_start = memory.resident(os.getpid())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._results)
        os.close(self._lifeline)
        with suppress(OSError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)

    def is_done(self, seconds: float = _POLL_SECONDS) -> bool:
        """Wait at most this long for the result. Raise MemoryError before memory runs out."""
        if select.select([self._results], [], [], seconds)[0]:
            return True
        if memory.resident(self._pid) - self._memory_at_start > self._memory_limit:
            raise MemoryError
        return False

    def result(self) -> T:
        """Issue the child's warnings, and return its result or raise its error."""
        while not self.is_done():
            pass
        try:
            with os.fdopen(self._results, "rb", closefd=False) as pipe:
                value, error, issued = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            raise Died from None
        for message in issued:
            warnings.warn(message, stacklevel=2)
        if error is not None:
            raise error
        result: T = value
        return result


def isolated[T](work: Callable[[], T], path: Path, reader: str) -> T:
    """Call `work` in a child process. If it crashes, blame the file that `reader` was reading."""
    try:
        with Child(work) as child:
            return child.result()
    except Died:
        raise InputError(
            f"{path} is damaged or too large: {reader} crashed on it. Save it again."
        ) from None
    except MemoryError:
        raise SolveError(
            f"{path} is damaged, or does not fit in memory. Use a coarser mesh."
        ) from None


def _serve(work: Callable[[], Any], results: int, lifeline: int) -> NoReturn:
    """Do the work in the child, and send its result, error and warnings down the pipe."""
    try:
        for name in _FATAL:  # the parent's handlers would abort its MPI job
            signal.signal(getattr(signal, name), signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        threading.Thread(target=_end_with_parent, args=[lifeline], daemon=True).start()
        value: Any = None
        error: Exception | None = None
        with warnings.catch_warnings(record=True) as issued:
            warnings.simplefilter("always", TielWarning)
            try:
                value = work()
            except (TielError, MemoryError) as failure:
                error = failure if isinstance(failure, TielError) else MemoryError()
            except Exception:
                error = RuntimeError(traceback.format_exc())
        with os.fdopen(results, "wb") as pipe:
            ours = [w.message for w in issued if w.category is TielWarning]
            pickle.dump((value, error, ours), pipe, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _end_with_parent(lifeline: int) -> None:
    """Exit when the parent's end of the pipe closes."""
    os.read(lifeline, 1)
    os._exit(0)
