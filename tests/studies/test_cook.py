"""Cook's membrane, against a separate NumPy implementation of the paper's five elements."""

import os

from tiel.studies import cook

import meshio
import numpy as np
import pytest
from helpers import PAPER_ELEMENTS, assert_refused, python, read_results
from PIL import Image

# (p, angle, n): the tip for each of PAPER_ELEMENTS
PAPER_MATERIAL = {
    (1.0001, 60, 16): (2.2395829, 7.5452936, 7.5469797, 2.2395829, 7.5469815),
    (2, 60, 16): (6.3115537, 6.5843703, 6.4749528, 6.3184731, 6.4837206),
    (10, 60, 16): (4.4675356, 4.6074328, 4.5074904, 4.5144728, 4.5567623),
    (100, 60, 16): (3.2345476, 3.7135048, 3.2540968, 3.6701089, 3.6972377),
    (10000, 60, 16): (0.73386255, 3.1297476, 0.73574027, 3.4331027, 3.4635948),
    (100000, 60, 16): (0.59339854, 2.5032169, 0.59487416, 3.4283829, 3.4592534),
    (10000, 0, 16): (2.3588186, 3.7369072, 2.3590794, 4.5582763, 4.6326291),
    (10000, 22.5, 16): (2.4717518, 2.4779726, 2.4739418, 2.477288, 2.4802277),
    (10000, 90, 16): (8.3907889, 8.5673019, 8.462238, 8.3922173, 8.4637315),
    (10000, 135, 16): (0.46184122, 6.3344943, 0.46184639, 7.5069844, 7.6450585),
    (10000, 60, 64): (1.8351833, 3.4158745, 1.8358259, 3.4652498, 3.4681976),
}
CARBON_LIKE = {  # nu_t = 0.4, nu_l = 0.28, q = 1.7
    (12, 30, 8): (1.9304377, 1.9945366, 1.9438514, 1.9460703, 1.9603663),
    (12, 30, 1): (1.0808411, 1.8381449, 1.197283, 1.2026624, 1.3875195),
}
CARBON_FLAGS = ("--nu-t", 0.4, "--nu-l", 0.28, "--q", 1.7, "--p", 12, "--angle", 30)


def study(folder, *flags, ranks=1, **options):
    done = python("-m", "tiel.studies.cook", "--out", folder, *flags, ranks=ranks, **options)
    assert done.returncode == 0, done.stderr
    return read_results(folder), done


def assert_matches(results, reference):
    for case, tips in reference.items():
        got = [results[element, *case]["tip"] for element in PAPER_ELEMENTS[: len(tips)]]
        np.testing.assert_allclose(got, tips, rtol=1e-6, err_msg=str(case))


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_reference_values(tmp_path, ranks):
    flags = ("--no-plots", "--element", *PAPER_ELEMENTS)
    results, _ = study(tmp_path, *flags, ranks=ranks)
    # A lone case is split among the ranks, here down to fewer cells than ranks.
    results |= study(tmp_path, *flags, "--p", 1e4, "--n", 64, ranks=ranks)[0]
    assert_matches(results, PAPER_MATERIAL)
    assert_matches(study(tmp_path, *flags, *CARBON_FLAGS, "--n", 1, 8, ranks=ranks)[0], CARBON_LIKE)


def test_the_default_study_writes_everything(tmp_path):
    results, done = study(tmp_path, ranks=2)
    assert done.stdout.count("Tip displacement against angle") == 1
    assert "3.4636" in done.stdout
    assert "warning" not in done.stderr
    assert results["Q1_CG", 1e4, 60, 16]["dofs"] == 2 * 17**2
    assert len(list(tmp_path.glob("tip_vs_*.pdf"))) == 3
    assert len(Image.open(tmp_path / "deformed.png").getcolors(1 << 24)) > 200
    locked = meshio.read(tmp_path / "Q1_CG.vtu")
    assert len(locked.points) == 17**2
    tip = locked.point_data["displacement"][locked.points.sum(axis=1).argmax()]
    assert tip[1] == pytest.approx(0.73386255)


def test_results_stand_when_nothing_can_be_rendered(tmp_path):
    (tmp_path / "pyvista.py").write_text("import os; os.abort()")
    broken = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    }
    results, done = study(tmp_path / "out", "--p", 2, "--n", 2, "--element", "Q1_CG", env=broken)
    assert "no picture was drawn" in done.stderr
    assert len(results) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--p", 0.4], ["(1 - 0.49995) * 0.4 = 0.20002", "0.4999"]),
        (["--n", 0], ["--n", "1 or more"]),
        (["--element", "Q1_GC"], ["Did you mean 'Q1_CG'"]),
        (["--out", os.devnull + "/results"], ["cannot write"]),
        (["--element", "Q1_CG", "--p", 2, 3, 4, "inf"], ["Q1_CG at p = inf", "inextensible"]),
    ],
)
def test_bad_input_ends_every_rank_with_one_message(tmp_path, flags, words):
    assert_refused(python("-m", "tiel.studies.cook", "--out", tmp_path, *flags, ranks=3), *words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", ["--p nan", "--angle inf", "--n 2.5", "--q 0", "--nu-t -1", "-x"])
def test_other_bad_flags(tmp_path, capsys, flags):
    assert cook.main([*flags.split(), "--out", str(tmp_path)]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_at_large_strain_the_same_element_locks(tmp_path):
    elements = "Q1_CG", "Q1_CG_UI_beta_lambda", "Q1_P0", "robust"
    flags = "--strain", "large", "--p", 1e4, "--n", 8, 16, "--no-plots", "--element", *elements
    results, _ = study(tmp_path, *flags)
    best = results["robust", 1e4, 60, 16]["tip"]
    locked, *sound = (
        [1 - results[name, 1e4, 60, n]["tip"] / best for n in (8, 16)] for name in elements[:3]
    )
    assert min(locked) > 0.7
    assert np.abs(sound).max() < 0.05
    assert best < 0.9 * PAPER_MATERIAL[10000, 60, 64][-1]
