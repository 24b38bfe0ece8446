"""Solve across two hosts, many times, on a busy machine. Each run must give the one-rank answer.

The hosts are two network namespaces, joined by one cable and by nothing else. Each has its own
name, shared memory and cache. It needs root, and Debian's iproute2.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from timing import measure

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # set aside for examples, by RFC 5737
TIEL = [sys.executable, "-m", "tiel"]
# In the place of ssh: its arguments are options, a host, and a command for a shell there.
ENTER = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1; shift
exec ip netns exec "{prefix}$host" unshare --uts --ipc --mount sh -c "
    hostname $host && mount -t tmpfs tmpfs /dev/shm &&
    mount --bind '{folder}/cache-$host' '{folder}/cache' && $*"
"""


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)


@contextmanager
def hosts(folder):
    """Yields the command that runs another on both."""
    prefix = f"tiel{os.getpid()}-"
    first, second = names = [prefix + address for address in ADDRESSES]
    with ExitStack() as made:
        for name in names:
            ip("netns", "add", name)
            made.callback(ip, "netns", "delete", name)
        ip(
            "-n",
            first,
            "link",
            "add",
            "cable",
            "type",
            "veth",
            "peer",
            "name",
            "cable",
            "netns",
            second,
        )
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "cable")
            ip("-n", name, "link", "set", "cable", "up")
            ip("-n", name, "link", "set", "lo", "up")
            (folder / f"cache-{address}").mkdir()
        (folder / "cache").mkdir()
        time.sleep(2)  # for the cable's carrier, without which MPI sees no network
        (enter := folder / "enter").write_text(ENTER.format(prefix=prefix, folder=folder))
        enter.chmod(0o755)
        launch = f"mpirun -launcher ssh -launcher-exec {enter} -hosts {','.join(ADDRESSES)}"
        yield [enter, ADDRESSES[0], f"XDG_CACHE_HOME={folder}/cache", launch]


@contextmanager
def busy():
    spinners = [
        subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(os.cpu_count())
    ]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def energy(folder):
    return json.loads((folder / "summary.json").read_text())["energy"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--example", default="hole")
    parser.add_argument("--limit", type=float, default=120, help="seconds, after which a run hangs")
    args, right = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as scratch, hosts(folder := Path(scratch)) as on_both:
        measure([*TIEL, "example", args.example], folder)
        solve = [*TIEL, "solve", f"{args.example}.toml", "--no-plots", "--out"]
        measure([*solve, "alone"], folder)
        with busy():
            for number in range(args.runs):
                run = measure([*on_both, "-n", args.ranks, *solve, number], folder, args.limit)
                error = (
                    energy(folder / str(number)) / energy(folder / "alone") - 1
                    if run.finished
                    else 1
                )
                right += abs(error) < 1e-8
                verdict = f"off by {abs(error):.0e}" if run.finished else "hangs"
                print(f"run {number + 1}: {run.seconds:.1f} s, {verdict}", flush=True)
        counts = [len(list(folder.glob(f"cache-{host}/tiel/*/*.so"))) for host in ADDRESSES]
    print(f"{right} of {args.runs} are right. The caches hold {counts[0]} and {counts[1]} modules.")
    return right < args.runs


if __name__ == "__main__":
    sys.exit(main())
