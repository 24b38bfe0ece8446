"""Which files of a results folder are replaced, and that they all are at once."""

import json
import os
import shutil

import tiel
from tiel import Load, Probe, Yeoh, solve, write_results
from tiel.output.drawing import Drawing
from tiel.pictures import painter

import pytest
from helpers import box, cantilever, large, tension, written

LINE = {"cut": Probe((0, 0), to=(1, 1))}


@pytest.fixture(scope="module", autouse=True)
def one_process():
    with painter():
        yield


@pytest.fixture(scope="module")
def stepped():
    return solve(cantilever(box("triangle")), steps=3)


@pytest.fixture(scope="module")
def plain():
    return solve(cantilever(box("triangle"), loads=[Load(on="x1", traction=[1, 0])]))


@pytest.fixture(scope="module")
def stopped():
    """The law softens, and bears no more than two thirds of the load."""
    with pytest.raises(tiel.SolveError) as caught:
        large(tension(box("triangle"), Yeoh(C10=0.5, C20=-0.2, C30=0)), steps=3)
    return caught.value


@pytest.fixture(scope="module")
def earlier(stepped, stopped, tmp_path_factory):
    out = tmp_path_factory.mktemp("earlier")
    write_results(stepped, out, probes=LINE)
    write_results(stopped.partial, out / "partial", picture=False)
    written(out / "notes.txt", "mine")
    return out


@pytest.fixture
def out(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "out")


def contents(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(x): (folder / x).read_bytes() for x in files if not str(x).startswith(".")}


@pytest.mark.parametrize("options", [{}, {"pieces": True}], ids=["pictures", "pieces"])
def test_at_every_rename_the_folder_is_all_old_or_all_new(out, plain, monkeypatch, options):
    old = contents(out)
    seen = []

    def watched(call):
        def watching(*arguments, **keywords):
            seen.append(contents(out))
            return call(*arguments, **keywords)

        return watching

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, watched(getattr(os, name)))
        write_results(plain, out, **options)
    new = contents(out)
    assert old in seen and new in seen
    assert all(state in (old, new) for state in seen)
    assert [name for name in old if old[name] == new.get(name)] == ["notes.txt"]
    assert not {"step_1.vtu", "cut.png", "history.pdf", "partial"} & {x.name for x in out.iterdir()}


def test_ctrl_c_while_drawing_leaves_the_earlier_results(out, plain, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    old = contents(out)
    monkeypatch.setattr(Drawing, "draw_all", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_results(plain, out)
    assert contents(out) == old and not list(out.glob(".*"))


def test_a_warning_that_is_an_error_does_not_cost_the_numbers(out, plain, monkeypatch):
    def half_written(name, ends, columns, folder):
        written(folder / "cut.png", "half")
        raise OSError("the disk is full")

    monkeypatch.setattr("tiel.output.drawing.plot_line", half_written)
    with pytest.raises(tiel.TielWarning, match="a plot was not drawn") as raised:
        write_results(plain, out, probes=LINE)
    assert raised.value.args[0].code == "not-drawn"
    assert json.loads((out / "summary.json").read_text())["load"] == pytest.approx([1, 0])
    assert not (out / "cut.png").exists()


def test_the_users_files_stay_though_results_can_have_their_names(out, plain):
    write_results(plain, out, probes=LINE, picture=False)
    names = ["setup.png", "report.html", "cut.pdf", "history.csv", "partial/results.vtu"]
    (out / "partial").mkdir()
    mine = [written(out / name, "mine") for name in names]
    write_results(plain, out, picture=False)
    assert all(file.read_text() == "mine" for file in mine)


def test_the_pictures_of_an_earlier_release_go(out, plain):
    summary = json.loads((out / "summary.json").read_text())
    del summary["pictures"]
    written(out / "summary.json", json.dumps(summary))
    write_results(plain, out, picture=False)
    assert set(contents(out)) == {"summary.json", "results.vtu", "notes.txt"}


def test_partial_results_say_why_and_leave_the_whole_ones(out, stopped):
    whole = {name: data for name, data in contents(out).items() if "/" not in name}
    summary = write_results(stopped.partial, out / "partial", pieces=True)
    assert summary["stopped"] == str(stopped) and "a limit point" in str(stopped)
    assert whole.items() < contents(out).items()
    assert not (out / "partial/results.vtu").exists()
