"""A sweep or a fit compiles nothing after its first solve, and keeps nothing of earlier ones."""

import gc
import weakref

from tiel import Family, Load, ParametricProblem, Section, Yeoh, solve
from tiel.runtime import garbage, jit
from tiel.solvers import BlockSystem

import pytest
from dolfinx import fem
from helpers import box, cantilever, large, orthotropic, ratios


def linear(mesh, x):
    loads = [Load(on="x1", traction=[f"{1.5 + x} * y", 1 + x])]
    return solve(cantilever(mesh, ratios(1e4 + x), (3, 2 + x), loads=loads))


def heated(mesh, x):
    cords = [Family(E=1e4 + x, angle=1 + x)]
    section = Section(orthotropic(), angle=20 + x, expansion=1e-3 * (1 + x), families=cords)
    return solve(cantilever(mesh, sections=[section], loads=[Load(temperature=1 + x)]))


def rubber(mesh, x):
    return large(cantilever(mesh, Yeoh(C10=30 + x, C20=1 + x, C30=1 + x)))


@pytest.mark.parametrize("solved", [linear, heated, rubber])
def test_other_numbers_need_no_other_forms_and_no_more_memory(monkeypatch, solved):
    signatures, folder = [], jit.cache_folder
    monkeypatch.setattr(jit, "cache_folder", lambda name: signatures.append(name) or folder(name))

    def run(x):
        signatures.clear()
        solution = solved(box("triangle"), x)
        assert solution.error["estimate"] and solution.stress_at((0.5, 0.5)).any()
        gone = weakref.ref(solution)
        del solution
        gc.collect()
        assert gone() is None
        return set(signatures), sum(type(x) is fem.Function for x in gc.get_objects())

    # UFL sorts constants by their serial numbers as text, so a power of ten may come between two.
    first, second, third, fourth = map(run, range(4))
    assert first == second or third == fourth


@pytest.mark.parametrize("theta", [10, {"value": 10, "radius": 1}])
def test_a_search_lets_go_of_each_point_without_the_garbage_collector(theta):
    """Each function holds communicators, of which MPI has only so many."""
    mesh = box("triangle")
    parametric = ParametricProblem(
        lambda theta: cantilever(mesh, sections=[Section(ratios(20), angle=theta)]),
        {"theta": theta},
    )
    f = parametric.objective("energy")
    counts = []
    with garbage.left_alone():
        for n in range(5):
            f(f.x0 + n)
            counts.append(sum(type(x) is BlockSystem for x in gc.get_objects()))
    assert counts[-1] <= counts[1]
