"""Progress goes to the logger "tiel", at the level INFO, and advice on an answer at WARNING."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("tiel")


def advise(advice: Iterable[str], comm: Any) -> None:
    """Log the advice once, however many ranks there are."""
    if comm.rank == 0:
        for text in advice:
            log.warning(text)


@contextmanager
def stage(doing: str, timings: dict[str, float]) -> Iterator[None]:
    """Announce a stage of the work, and add its seconds to the timings."""
    log.info(doing)
    start = time.perf_counter()
    yield
    timings[doing] = timings.get(doing, 0) + time.perf_counter() - start
