"""Taylor tests: the order at which J(p + h) − J(p) − h·dJ/dp falls, for plain solves.

The number is the order between the steps h and h/2. The steps are the least at which the remainder
stands clear of round-off.
"""

import warnings

from mpi4py import MPI

import tiel
from tiel.results import values_by_name
from tiel.runtime.tables import table

import numpy as np
from dolfinx import mesh as meshes

RATIOS = (1, 80, 1e2, 1e4, 1e6, 1e8)
_CLEAR = 1e-8  # of the quantity


def distorted_square():
    domain = meshes.create_unit_square(MPI.COMM_WORLD, 8, 8)
    x = domain.geometry.x[:, :2]
    x += 0.08 * np.sin(np.pi * x) * np.sin(3 * x[:, ::-1])
    return tiel.Mesh.from_dolfinx(domain)


def builder(mesh, p, kind):
    def build(theta, share, load):
        material = tiel.Material.from_ratios(E_t=1, p=p * share, q=1.2, nu_l=0.3, nu_t=0.3)
        series = [{"g": 0.4, "tau": 0.5}] * (kind == "relaxation")
        traction = [-0.02 * load, 0] if kind == "buckling" else [0, 0.02 * load]
        tool = {"sphere": {"centre": [0.6, 3], "radius": 2}, "u": [0, -0.03 * load]}
        return tiel.Problem(
            mesh,
            model="plane_strain",
            sections=[tiel.Section(material, angle=theta, density=1, relaxation=series)],
            supports=[tiel.Support(on="xmin", u=[0, 0])],
            loads=[tiel.Load(on="xmax", traction=traction)],
            contacts=[tiel.Contact(name="tool", on="ymax", **tool)] * (kind == "contact"),
        )

    return build


KINDS = {
    "small strain": ("tip_uy", {}),
    "stress": ("mid_von_mises", {}),
    "large strain": ("tip_uy", {"strain": "large"}),
    "relaxation": ("tip_uy", {"steps": 8, "time_tolerance": 0.1}),
    "contact": ("energy", {}),
    "modes": ("frequency_1", {"analysis": "modes", "count": 1}),
    "buckling": ("buckling_factor_1", {"analysis": "buckling", "count": 1}),
}


def order(mesh, p, kind, is_a_field):
    quantity, options = KINDS[kind]
    options = {**options, "error_bars": False, "probes": {"tip": (1, 0.5), "mid": (0.4, 0.55)}}
    theta = {"value": 20, "radius": 0.3} if is_a_field else 20
    parametric = tiel.ParametricProblem(
        builder(mesh, p, kind), {"theta": theta, "share": 1, "load": 1}, **options
    )
    f = parametric.objective(quantity)
    x, y = f.nodes["theta"].T if is_a_field else (0, 0)
    direction = np.append(20 * np.cos(2 * x + 3 * y), [0.7, -0.5])
    with warnings.catch_warnings(record=True) as said:
        value, gradient = f(f.x0)

    def remainder(h):
        with warnings.catch_warnings(action="ignore"):
            solution = tiel.solve(parametric.at(f.values(f.x0 + h * direction)), **options)
        found = values_by_name(solution, [quantity])[quantity]
        return abs(found - value - h * gradient @ direction)

    h = 1e-4
    while remainder(h / 2) < _CLEAR * abs(value) and h < 0.1:
        h *= 4
    return f"{np.log2(remainder(h) / remainder(h / 2)):.2f}" + " (warns)" * bool(said)


def taylor():
    mesh = distorted_square()
    rows = []
    for kind in KINDS:
        for is_a_field in (False, True)[: 1 + (kind != "relaxation")]:
            orders = [order(mesh, p, kind, is_a_field) for p in RATIOS]
            rows.append([kind, "a field too" if is_a_field else "numbers", *orders])
    print(table(["", "by", *(f"p = {p:g}" for p in RATIOS)], rows))
