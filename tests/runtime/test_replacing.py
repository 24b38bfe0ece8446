"""A folder's files are replaced at once, wherever it lies and whenever the writer is killed.

The writers are forked from a script that has not loaded MPI. An audit hook sees each of their calls
on the file system, and kills them before the first, before the second, and so on.
"""

import os
import threading
from pathlib import Path

from tiel.runtime import stand_in
from tiel.runtime.errors import InputError
from tiel.runtime.files import staged

import pytest
from helpers import python, written


def write(folder, *names, text="new", earlier=()):
    with staged(folder, lambda: [folder / name for name in earlier]) as new:
        for name in names:
            written(new / name, text)


def listing(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("place", "results"),
    [
        ("plain", "whole"),
        ("symbolic link", "partial"),
        ("current directory", "whole"),
        ("read-only parent", "partial"),
        ("no links", "whole"),
    ],
)
def test_a_kill_at_every_step(tmp_path, place, results):
    done = python(Path(__file__).with_name("killing.py"), tmp_path, place, results)
    assert done.returncode == 0, done.stderr
    old, new, incomplete = map(int, done.stdout.split())
    assert old > 10 and new > 3
    assert bool(incomplete) == (place == "no links")


def test_the_folder_and_the_users_files_keep_their_identity(tmp_path):
    out = tmp_path / "out"
    (out / "notes").mkdir(parents=True)
    mine = [out, out / "notes", written(out / "notes/a.txt", "mine")]
    before = [path.stat().st_ino for path in mine]
    write(out, "a", "b")
    assert [path.stat().st_ino for path in mine] == before
    assert listing(tmp_path) == {"out"}


def test_what_others_write_during_the_exchange_is_kept(tmp_path):
    out = tmp_path / "out"
    write(out, "saved", "both", text="old")
    with stand_in.behind_a_stand_in(out, []) as hidden:
        if hidden == out:
            pytest.skip("this system cannot exchange two folders")
        (out / "fresh/empty").mkdir(parents=True)
        written(out / "fresh/a", "fresh")
        written(out / "draft", "edited").replace(out / "saved")
        written(out / "draft", "one").replace(out / "both")
        written(hidden / "draft", "other").replace(hidden / "both")
    found = {path.name: path.read_text() for path in out.rglob("*") if path.is_file()}
    assert found == {"a": "fresh", "saved": "edited", "both": "other", "both.recovered": "one"}
    assert (out / "fresh/empty").is_dir()
    assert listing(tmp_path) == {"out"}


def test_writers_take_turns(tmp_path):
    """Each removes what the last one wrote, which it can only know if nobody else is writing."""
    out = tmp_path / "out"

    def keep_writing(writer):
        for _ in range(20):
            with staged(out, lambda: list(out.glob("*.txt"))) as new:
                written(new / f"{writer}.txt", "")
                written(new / "summary.json", writer)
                seen.append(len(list(out.glob("*.txt"))))

    seen = []
    threads = [threading.Thread(target=keep_writing, args=[name]) for name in "abcd"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [0] + [1] * 79
    assert listing(out) == {"summary.json", (out / "summary.json").read_text() + ".txt"}


def test_a_folder_in_the_way_changes_nothing(tmp_path):
    write(tmp_path, "a", text="old")
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="the folder b is in the way"):
        write(tmp_path, "a", "b")
    assert (tmp_path / "a").read_text() == "old"
    assert listing(tmp_path) == {"a", "b"}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failure_at_any_rename_leaves_plain_files_of_one_set(tmp_path, monkeypatch, failure):
    replace = os.replace
    outcomes = set()
    for count in range(8):
        out = tmp_path / str(count)
        write(out, "a", "b", "c", text="old")
        calls = iter(range(100))

        def failing(source, target, calls=calls, count=count):
            if next(calls) == count:
                raise failure
            replace(source, target)

        with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, InputError)):
            patch.setattr(os, "replace", failing)
            write(out, "a", "b", "d", earlier="c")
        found = {path.name: path.read_text() for path in out.glob("?") if path.exists()}
        assert found in (dict.fromkeys("abc", "old"), dict.fromkeys("abd", "new"))
        outcomes.add(found["a"])
        write(out)
        assert listing(out) == set(found)
        assert not any(path.is_symlink() for path in out.iterdir())
    assert outcomes == {"old", "new"}
