"""Kills a writer at each of its steps in turn, and checks the folder after each.

It prints how often the folder was all old, all new, and incomplete.
"""

import errno
import os
import shutil
import signal
import sys
import traceback
from collections import Counter
from itertools import count
from pathlib import Path

from tiel.runtime import stand_in
from tiel.runtime.files import staged

USERS = {"notes.txt": "mine", "photos/a.png": "mine"}
EARLIER = ["summary.json", "results.vtu", "step_3.vtu", "partial/summary.json", "partial/a.vtu"]
LATER = {
    "whole": ["summary.json", "results.vtu", "line.csv"],
    "partial": ["partial/summary.json", "partial/b.vtu"],
}


def fill(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    """What a reader finds, but for hidden files. A link that leads nowhere reads as None."""
    found = {}
    for root, folders, files in folder.walk():
        folders[:] = [name for name in folders if not name.startswith(".")]
        for file in (root / name for name in files if not name.startswith(".")):
            found[str(file.relative_to(folder))] = file.read_text() if file.exists() else None
    return found


def refuse(*_, **__):
    raise OSError(errno.EPERM, "not supported")


def write(folder, place, arriving, leaving, last_step):
    """In a child process. Returns whether it lived to the end."""
    child = os.fork()
    if child:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status == 0
    steps = count()

    def step(event, _=()):
        is_on_files = event in ("open", "exchange") or event.startswith(("os.", "fcntl."))
        if is_on_files and next(steps) == last_step:
            os.kill(os.getpid(), signal.SIGKILL)

    def exchange(*paths, real=stand_in._exchange):
        step("exchange")
        real(*paths)

    try:
        stand_in._exchange = refuse if place == "no links" else exchange
        if place == "no links":
            os.link = refuse
            os.symlink = refuse
        if place == "current directory":
            os.chdir(folder)
            folder = Path()
        if place == "read-only parent":
            Path.mkdir = refusing_within(folder.parent)
        sys.addaudithook(step)
        with staged(folder, lambda: [folder / name for name in leaving]) as new:
            fill(new, dict.fromkeys(arriving, "new"))
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def refusing_within(parent, mkdir=Path.mkdir):
    """Permissions would not stop root, who may be running the tests."""

    def guarded(path, *arguments, **options):
        if path.parent == parent and not path.exists():
            refuse()
        mkdir(path, *arguments, **options)

    return guarded


def can_exchange(top):
    fill(top, {"a/file": "", "b/file": ""})
    try:
        stand_in._exchange(top / "a", top / "b")
    except OSError:
        return False
    return True


def main(top, place, results):
    arriving = LATER[results]
    leaving = EARLIER if results == "whole" else EARLIER[-2:]
    old = USERS | dict.fromkeys(EARLIER, "old")
    new = {name: text for name, text in old.items() if name not in leaving}
    new |= dict.fromkeys(arriving, "new")
    is_listing_exact = place in ("plain", "symbolic link") and can_exchange(top)
    tally = Counter()
    for last_step in count():
        parent = top / "parent"
        shutil.rmtree(parent, ignore_errors=True)
        folder = parent / "out"
        fill(folder, old)
        if place == "symbolic link":
            folder = parent / "link"
            folder.symlink_to("out")
        beside = set(parent.iterdir())
        has_finished = write(folder, place, arriving, leaving, last_step)
        found = contents(folder)
        if not is_listing_exact:
            found = {name: text for name, text in found.items() if text is not None}
        if found in (old, new):
            tally["old" if found == old else "new"] += 1
        else:
            assert place == "no links", (last_step, found)
            assert found.items() <= old.items() or found.items() <= new.items(), found
            for summary in {"summary.json", "partial/summary.json"} & found.keys():
                own = [{x for x in y if Path(x).parent == Path(summary).parent} for y in (old, new)]
                assert own[found[summary] == "new"] <= found.keys(), found
            tally["incomplete"] += 1
            found = new

        # The next run clears up, and keeps what the user has done since.
        (folder / "photos/a.png").unlink()
        fill(folder, {"draft": "edited"})
        (folder / "draft").replace(folder / "notes.txt")
        assert write(folder, place, [], [], None)
        wanted = [{**texts, "notes.txt": "edited"} for texts in (found, new)]
        after = contents(folder) | {"photos/a.png": "mine"}
        assert after in wanted[: 2 if place == "no links" else 1], (last_step, after)
        assert not (folder / "photos/a.png").exists()
        assert not any(x.is_symlink() or x.name.startswith(".") for x in folder.rglob("*"))
        assert set(parent.iterdir()) == beside
        if has_finished:
            assert found == new
            print(tally["old"], tally["new"], tally["incomplete"])
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
