"""The progress and the advice of a solve, on the terminal."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tiel.runtime.command import say
from tiel.runtime.progress import log

_BURST = 60  # the lines that may come at once
_RESERVE = 5  # of those are kept for the lines that name a step, rather than its iterations
# The seconds that earn one more line. Between these two, they are a hundredth of the time so far.
_PAUSES = 2.0, 30.0


@contextmanager
def printing_the_log(start: float, with_progress: bool) -> Iterator[None]:
    """Print the advice that tiel logs, and its progress if asked. This changes no result."""
    handler = _TerminalHandler(start)
    previous_level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO if with_progress else logging.WARNING)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(previous_level)


class Throttle:
    """It passes all lines of a short solve or a slow one, and a few of thousands of quick steps."""

    def __init__(self) -> None:
        self._credit = float(_BURST)
        self._last = 0.0
        self._kinds: set[str] = set()

    def passes(self, line: str, seconds: float) -> bool:
        """The first line of each kind always passes, so that no stage goes unannounced."""
        pause = min(max(seconds / 100, _PAUSES[0]), _PAUSES[1])
        self._credit = min(self._credit + (seconds - self._last) / pause, _BURST)
        self._last = seconds
        kind = re.sub(r"-?\d[-+\d.,e]*", "", line)
        if kind not in self._kinds:
            self._kinds.add(kind)
            return True
        says_how_far = kind != line and not line.startswith(" ")
        if self._credit < (1 if says_how_far else _RESERVE):
            return False
        self._credit -= 1
        return True


class _TerminalHandler(logging.Handler):
    """A handler that prints advice as a warning, and progress with the seconds since `start`."""

    def __init__(self, start: float) -> None:
        super().__init__()
        self._start = start
        self._throttle = Throttle()

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage()
        seconds = time.perf_counter() - self._start
        if record.levelno >= logging.WARNING:
            say(f"warning: {line}", progress=True)
        elif self._throttle.passes(line, seconds):
            say(f"[{seconds:6.1f} s] {line}", progress=True)
