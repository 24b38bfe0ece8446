"""The Python interface gives the same on three MPI ranks as on one.

A launch takes seconds, so all these cases share one, which runs this file as a script.
"""

import gc
import json
import sys
import tempfile
import warnings
from pathlib import Path

from tiel import InputError, Load, read_mesh, solve
from tiel.runtime.jit import compile_form
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
import samples
import ufl
from analyses import test_goals, test_large_strain, test_modes, test_waves
from contact import test_contact_pairs
from cracks import test_crack_pairs
from derivatives import test_fields
from dolfinx import fem
from fitting import test_fit_models
from helpers import CARBON, box, is_advice, lattice, python, ratios, tension, written
from histories import test_history_pairs
from laminates import test_layup_pairs
from results import test_edge_rules, test_recovery
from sheets import reinforced
from solvers import test_correction, test_multigrid
from system import test_curved_sliding, test_map, test_supports
from ufl.algorithms.check_arities import ArityMismatch

pytestmark = pytest.mark.filterwarnings("ignore:at the first factor")


def every_text_format():
    with tempfile.TemporaryDirectory() as own:
        folder = Path(WORLD.bcast(own))
        for suffix, text in samples.BY_SUFFIX.items():
            if WORLD.rank == 0:
                written(folder / f"bar{suffix}", text)
            WORLD.Barrier()
            mesh = read_mesh(folder / f"bar{suffix}")
            names = () if suffix in samples.NAMED else (1, 2, 3, 4)
            assert samples.stretch(mesh, *names) == pytest.approx(samples.TIP, abs=1e-12)


def moved_nodes():
    mesh = lattice("triangle", (3, 1), (6, 2))
    problem = tension(mesh, loads=[Load(on="xmax", traction=[1e-3, 0])])
    solve(problem)
    x = mesh.domain.geometry.x
    x[x[:, 0] > 2.9, 0] = 5  # which not every rank has
    assert solve(problem).displacement_at((5, 0))[0] == pytest.approx(5e-3, abs=1e-12)
    x[:, 0] += 0.01 * WORLD.rank
    with pytest.raises(InputError, match="to different places"):
        solve(problem)


def a_faulty_form():
    v = ufl.TestFunction(fem.functionspace(lattice("triangle", (3, 1), (6, 2)).domain, ("P", 1)))
    with pytest.raises(ArityMismatch):
        compile_form(v * v * ufl.dx)


def a_rigid_face():
    for solver in ("direct", "iterative"):
        test_map.rigid_face("tetrahedron", ratios(1e6, 0.99, 0.5), solver)


def a_matrix_free_correction():
    test_correction.on_any_ranks()


def each_kind_of_support():
    test_supports.test_a_periodic_cell_is_an_endless_body("triangle", "iterative")
    test_supports.test_a_cyclic_sector_twists_like_the_whole_ring("tetrahedron", "direct")
    test_supports.test_a_sector_of_lames_tube_with_its_bore_pushed_out("quadrilateral", "iterative")
    test_supports.test_a_free_body_has_no_mean_motion(CARBON, "iterative")
    test_supports.test_a_free_body_must_be_in_balance()


def curved_sliding():
    test_curved_sliding.on_any_ranks()


def all_supports_at_once(in_3d="iterative"):
    in_2d = test_supports.everything("quadrilateral", "direct")
    return in_2d + test_supports.everything("tetrahedron", in_3d)


def large_strain():
    return [test_large_strain.answers(solver) for solver in ("direct", "iterative")]


def thin_walls():
    stacks = (test_multigrid.PLY,) * 4, (test_multigrid.CORD,) * 3
    problems = [test_multigrid.laminate("tetrahedron", 0.04, stack) for stack in stacks]
    solutions = [solve(problem, solver="iterative") for problem in problems]
    return [(x.energy, x.solver["iterations"]) for x in solutions]


def modes_with_waves():
    return test_waves.on_any_ranks()


def modes_buckling_and_cells():
    return test_modes.all_three_analyses()


def refined_for_the_error_bars():
    return test_goals.meshes_and_bars()


def bars_of_modes_and_cells():
    return test_goals.bars_of_modes_and_cells()


def recovered_peaks():
    return test_recovery.peaks_at_faces_and_interfaces()


def contacts():
    return test_contact_pairs.on_any_ranks()


def cracks():
    return test_crack_pairs.on_any_ranks()


def sheets():
    return reinforced.answers_on_any_ranks()


def histories():
    return test_history_pairs.on_any_ranks()


def layups():
    return test_layup_pairs.on_any_ranks()


def fits():
    test_fit_models.test_points_give_the_errors_of_linear_regression()


def rules_at_edges():
    return test_edge_rules.on_any_ranks()


def gradients():
    return test_fields.gradients_for_any_ranks()


@pytest.fixture(scope="module")
def launch(request):
    """What each case that a selected test asks for has returned on three ranks."""
    items = (item for item in request.session.items if "on_three_ranks" in item.fixturenames)
    names = [item.callspec.params["case"].__name__ for item in items]
    # With mpi4py as the runner, a failure on one rank ends them all.
    done = python("-m", "mpi4py", __file__, *names, ranks=3)
    assert done.returncode == 0, done.stderr
    on_modes = ("only modes that are the same all along z", "at an end of the searched range")
    for line in done.stderr.splitlines():
        assert is_advice(line) or any(words in line for words in on_modes), done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.fixture
def on_three_ranks(launch, case):
    return launch[case.__name__]


@pytest.mark.parametrize(
    "case",
    [
        every_text_format,
        moved_nodes,
        a_faulty_form,
        a_rigid_face,
        a_matrix_free_correction,
        each_kind_of_support,
        curved_sliding,
        fits,
    ],
)
def test_a_case_that_checks_itself(on_three_ranks):
    assert on_three_ranks is None


@pytest.mark.parametrize("case", [all_supports_at_once])
def test_supports_give_the_same(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, all_supports_at_once(in_3d="direct"), atol=1e-5)


@pytest.mark.parametrize("case", [cracks])
def test_cracks_give_the_same(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, cracks(), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("case", [large_strain])
def test_both_solvers_give_the_same_at_large_strain(on_three_ranks):
    expected = test_large_strain.answers("direct")
    assert np.abs(expected[:3]).max() > 0.1
    np.testing.assert_allclose(expected[-3:], 0, atol=1e-8)
    np.testing.assert_allclose(on_three_ranks, [expected, expected], atol=1e-6)


@pytest.mark.parametrize("case", [layups])
def test_the_plies_are_the_same(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, layups(), rtol=1e-6)


@pytest.mark.parametrize("case", [thin_walls])
def test_the_smoothers_lines_stay_whole(on_three_ranks):
    energies, iterations = np.transpose(thin_walls())
    found = np.transpose(on_three_ranks)
    np.testing.assert_allclose(found[0], energies, rtol=1e-6)
    assert (found[1] <= iterations * 1.2 + 4).all()


@pytest.mark.parametrize("case", [modes_buckling_and_cells, modes_with_waves])
def test_the_other_analyses_give_the_same(on_three_ranks, case):
    np.testing.assert_allclose(on_three_ranks, case(), 1e-6, 1e-8)


@pytest.mark.parametrize("case", [refined_for_the_error_bars])
def test_the_meshes_and_the_error_bars_are_the_same(on_three_ranks):
    dofs, bars = refined_for_the_error_bars()
    assert len(dofs) > 2
    assert on_three_ranks[0] == dofs
    np.testing.assert_allclose(on_three_ranks[1], bars, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("case", [bars_of_modes_and_cells])
def test_the_other_analyses_have_the_same_error_bars(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, bars_of_modes_and_cells(), rtol=1e-4)


@pytest.mark.parametrize("case", [recovered_peaks])
def test_the_recovery_gives_the_same(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, recovered_peaks(), atol=1e-6)


@pytest.mark.parametrize("case", [histories, contacts, sheets, rules_at_edges])
def test_histories_give_the_same(on_three_ranks, case):
    assert on_three_ranks == pytest.approx(case(), rel=1e-5)


@pytest.mark.parametrize("case", [gradients])
def test_gradients_and_a_search_give_the_same(on_three_ranks):
    np.testing.assert_allclose(on_three_ranks, gradients(), rtol=1e-6, atol=1e-9)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "at the first factor")
    solve.__kwdefaults__["error_bars"] = False  # as conftest.py has it
    for name in sys.argv[1:]:
        result = globals()[name]()
        # Each cached mesh holds communicators, and MPICH has only 2,048 for all these cases.
        box.cache_clear()
        gc.collect()
        WORLD.Barrier()  # so that a case counts only once every rank has passed it
        if WORLD.rank == 0:
            print(json.dumps([name, result]), flush=True)
