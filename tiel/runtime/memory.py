"""How much memory a run can still take."""

import math
import os
import re
import resource
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tiel.runtime.errors import SolveError
from tiel.runtime.parallel import Comm

# By version: where the groups are, the file with the limit, and the figure for what is in use.
_CGROUPS = {
    1: ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
    2: ("sys/fs/cgroup", "memory.max", "anon"),
}


def available(comm: Comm) -> float:
    """Return the free bytes, summed over all the machines of the run. Collective."""
    of_machine = {}
    of_its_ranks = defaultdict[str, float](float)
    here = os.uname().nodename, _left_on_this_machine(), _left_by_ulimit()
    for name, machine, process in comm.allgather(here):
        of_machine[name] = machine
        of_its_ranks[name] += process
    return float(sum(min(of_machine[name], of_its_ranks[name]) for name in of_machine))


def require(needed: float, what: str, comm: Comm) -> None:
    """Refuse work that needs more bytes than are free, before the system kills it. Collective."""
    free = available(comm)
    if needed > free:
        raise SolveError(
            f"{what} needs about {needed / 2**30:.3g} GiB, but {free / 2**30:.3g} GiB are free. "
            "Use a coarser mesh, or more machines.",
            code="out-of-memory",
        )


def resident(pid: int) -> int:
    """Return the bytes that a process holds, or 0 if the system does not say."""
    return _field(Path(f"/proc/{pid}/status"), "VmRSS:") * 1024


def _left_on_this_machine() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    kibibytes = _field(Path("/proc/meminfo"), "MemAvailable:")
    if kibibytes:
        limits.append(1024 * kibibytes)
    return min([*limits, *left_by_cgroups(Path("/"))])


def _left_by_ulimit() -> float:
    left = [math.inf]
    for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            left.append(limit - 1024 * _field(Path("/proc/self/status"), used))
    return max(min(left), 0)


def left_by_cgroups(root: Path) -> Iterator[int]:
    """Yield the free bytes of this process's cgroup, and of each above it. Caches count as free."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount, limit, used = _CGROUPS[1 if controllers else 2]
            for group in (Path(own), *Path(own).parents):
                folder = root / mount / group.relative_to("/")
                with suppress(OSError, ValueError):  # "max" is no limit
                    share = int((folder / limit).read_text())
                    yield max(share - _field(folder / "memory.stat", used), 0)


def _field(file: Path, name: str) -> int:
    """Return the number after this name in a status file, or 0."""
    with suppress(OSError):
        found = re.search(rf"(?m)^{name}\s+(\d+)", file.read_text(errors="replace"))
        if found:
            return int(found[1])
    return 0
