"""How much memory a run can still take."""

import os
import re
from contextlib import suppress
from pathlib import Path

from tiel.errors import SolveError
from tiel.parallel import Comm


def available(comm: Comm) -> float:
    """Bytes, over all the machines of the run. Collective."""
    return float(sum(dict(comm.allgather((os.uname().nodename, _on_this_machine()))).values()))


def require(needed: float, what: str, comm: Comm) -> None:
    """Refuse before the system would kill the run. Collective."""
    if needed > (free := available(comm)):
        raise SolveError(
            f"{what} needs about {needed / 2**30:.3g} GiB, but {free / 2**30:.3g} GiB are free. "
            "Use a coarser mesh, or more machines."
        )


def _on_this_machine() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        found = re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kibibytes) for kibibytes in found]
    with suppress(OSError, ValueError):  # a container's or a batch job's share; "max" is none
        own = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        group = Path("/sys/fs/cgroup") / own
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                used = re.findall(r"(?m)^anon (\d+)", (folder / "memory.stat").read_text())
                limits.append(int((folder / "memory.max").read_text()) - sum(map(int, used)))
    return min(limits)
