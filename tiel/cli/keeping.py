"""Keeping the best point of a long run on disk, since the run may be killed within a solve."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tiel.output import PARTIAL, Outcome, write_unfinished
from tiel.runtime import interruption, parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError

_PAUSE = 0.5  # the seconds between two saves
CUT_OFF = "the search was cut off. These are the best values that it had found."


class Keeper[T]:
    """The first rank writes alone, so that this also works while the others wait or fail.

    why: what the partial results say of themselves.
    """

    def __init__(self, out: Path, outcome_of: Callable[[T], Outcome], why: str = CUT_OFF) -> None:
        self._out = out
        self._outcome_of = outcome_of
        self._why = why
        self._best: T | None = None
        self._saved_at = -math.inf

    def note(self, best: T) -> None:
        self._best = best
        if time.monotonic() > self._saved_at + _PAUSE:
            self._save(best)

    def keep(self, best: T, why: str) -> None:
        self._best = best
        self._why = why
        self._save(best)

    @contextmanager
    def handing_over(self, words: Callable[[T], str]) -> Iterator[None]:
        """If the block ends early, save the best, and say these words with its folder for {}."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if self._best is not None:
                self._save(self._best)
                if isinstance(error, KeyboardInterrupt) or interruption.has_happened():
                    say(words(self._best).format(self._out / PARTIAL), progress=True)
            raise

    def _save(self, best: T) -> None:
        if parallel.is_root(parallel.WORLD):
            # A full disk is reported with the results. It should not end the search.
            with suppress(InputError):
                warnings = getattr(best, "warnings", ())
                write_unfinished(self._outcome_of(best), self._out, warnings, self._why)
        self._saved_at = time.monotonic()


def how_to_go_on(values: Mapping[str, Any]) -> str:
    """Return the words for a search that was interrupted at these values."""
    if not all(isinstance(x, float) for x in values.values()):
        return "The best point is in {}"
    settings = " ".join(f"{name}={x:.7g}" for name, x in values.items())
    return f"The best point is in {{}}. To go on, add --set {settings}"
