"""Running tiel on a part, as a user would."""

import compileall
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import tiel
from tiel.runtime.tables import table

from timing import Run, best_of

TIEL = [sys.executable, "-m", "tiel"]


@dataclass(frozen=True)
class Job:
    run: Run
    summary: dict | None  # None if it was stopped unfinished

    @property
    def solver(self):
        return "{iterations} {kind}".format(**self.summary["solver"])


def on(ranks, command):
    return ["mpirun", "-n", ranks, *command] if ranks > 1 else command


def solved(folder, part, ranks=1, solve="", repeats=1, limit=None, error_bars=False):
    """The peers give no error bars, so tiel leaves them out unless they are asked for."""
    command = [*TIEL, "solve", part.write(folder, solve), "--out", "out", "--no-plots"]
    if not error_bars:
        command.append("--no-error-bars")
    run = best_of(repeats, on(ranks, command), folder, limit)
    return Job(run, json.loads((folder / "out/summary.json").read_text()) if run.finished else None)


def show(title, heads, rows):
    print(f"\n{title}\n\n{table(heads, [list(map(str, row)) for row in rows])}", flush=True)


def do_as_asked(work, usage):
    """Each piece of work takes a folder."""
    if not set(sys.argv[1:]) <= set(work):
        raise SystemExit(usage)
    # An installed tiel has its bytecode, as the peers have, even where Python may write none.
    compileall.compile_dir(Path(tiel.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or work:
            work[name](Path(scratch))
