"""Ctrl-C for a command, even while compiled code is running and Python cannot handle signals."""

import ctypes
import os
import select
import signal
from contextlib import suppress
from functools import partial
from traceback import walk_stack
from types import FrameType
from typing import NoReturn

STATUS = 130
_SECONDS_TO_ANSWER = 2
_seen: list[int] = []


def arm(announces: bool) -> None:
    """Install the handler. Call this before MPI and PETSc load.

    A second Ctrl-C ends the process at once. A watcher process sends it if the first goes unheeded.
    """
    # PETSc's handlers would report a closed pipe, or a request to end, as a crash.
    os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as in a background job
        return
    signal.signal(signal.SIGINT, partial(_handle, announces))
    signals, to_watcher = os.pipe()
    parent = os.getpid()
    if os.fork() == 0:
        os.close(to_watcher)
        _watch(signals, parent, announces)
    os.close(signals)
    os.set_blocking(to_watcher, False)
    signal.set_wakeup_fd(to_watcher)
    with suppress(AttributeError):  # glibc's call for a handler that serves only once
        libc = ctypes.CDLL(None)
        install_once = libc.sysv_signal
        libc.signal.restype = ctypes.c_void_p
        handler = libc.signal(signal.SIGINT, None)
        install_once(signal.SIGINT, ctypes.c_void_p(handler))


def has_happened() -> bool:
    """Tell whether Ctrl-C was pressed. A library may have raised its own error in its place."""
    return bool(_seen)


def _handle(announces: bool, number: int, frame: FrameType | None) -> NoReturn:
    # An exception crashes a compiled module that is loading.
    if any("importlib._bootstrap" in f.f_code.co_filename for f, _ in walk_stack(frame)):
        _announce(announces)
        os._exit(STATUS)
    _seen.append(number)
    raise KeyboardInterrupt


def _announce(announces: bool) -> None:
    if announces:
        with suppress(OSError):
            os.write(2, b"interrupted\n")


def _watch(signals: int, parent: int, announces: bool) -> NoReturn:
    """End the parent if it outlasts a Ctrl-C.

    Python writes each signal to the pipe `signals` as it arrives. The pipe closes with the parent.
    """

    def parent_lasts(seconds: float) -> bool:
        while select.select([signals], [], [], seconds)[0]:
            if not os.read(signals, 100):
                return False
        return os.getppid() == parent

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os.closerange(0, 2)
        received = os.read(signals, 100)
        while received and signal.SIGINT not in received:
            received = os.read(signals, 100)
        if received and parent_lasts(_SECONDS_TO_ANSWER):
            _announce(announces)
            os.kill(parent, signal.SIGINT)
            if parent_lasts(1):
                os.kill(parent, signal.SIGKILL)
    finally:
        os._exit(0)
