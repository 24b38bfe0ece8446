"""A left ventricle contracts, beside the nine codes of Aróstica and others (2025).

    ./run python benchmarks/heartbeat.py [--sizes 2.5 1.25] [--mesh FILE] [--steps 25]

This is step 1 of their monoventricular benchmark. The law, the loads and the supports are those of
github.com/finsberg/cardiac_benchmark. The shape, the fibres and the codes' results are those of
github.com/Reidmen/cardiac_benchmark_toolkit. The units are m, s and Pa, but sizes and results are
given in mm.

The sizes mesh the section of the smooth ventricle, which is symmetric about its long axis. The
codes' answer is not that one: their mesh has flat facets, whose springs hinder the wall's sliding.
To compare with them, give the toolkit's data/monoventricle_mesh/ellipsoid_0.005.xdmf as the mesh.
"""

import argparse
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI  # noqa: F401

import tiel
from tiel.analyses.time_steps import TimeSteps
from tiel.runtime.tables import table

import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import LinearProblem
from scipy.integrate import solve_ivp

# The semi-axes of the endocardium and of the epicardium.
SHORT = 0.025, 0.035
LONG = 0.09, 0.097
SECTION = """
Point(1) = {0, 0, 0};
For side In {0:1}
  rise = 5 / (17 + 3 * side);
  n = 10 * (side + 1);
  Point(n) = {0, -long[side], 0, size / 2};
  Point(n + 1) = {short[side] * Sqrt(1 - rise^2), long[side] * rise, 0, size};
  Ellipse(n) = {n, 1, n, n + 1};
EndFor
Line(1) = {10, 20};
Line(2) = {21, 11};
Curve Loop(1) = {1, 20, 2, -10};
Plane Surface(1) = {1};
Physical Surface("wall", 4) = {1};
Physical Curve(1) = {10};
Physical Curve(2) = {20};
Physical Curve(3) = {2};
Mesh.ElementOrder = 2;
"""
ENDOCARDIUM, EPICARDIUM, BASE = 1, 2, 3  # as in the toolkit's mesh
SYSTOLE = 0.16
# The radius and the height of the points p0 and p1.
POINTS = (0.03, 0.025), (0.03, 0)
# Their displacements at the peak of the contraction, as the nine codes give them.
PEAK = 0.48
CODES = {
    "p0 along": (-35.50, 0.44, -35.82, -34.35),  # median, standard deviation, least, greatest
    "p0 outward": (2.479, 0.035, 2.405, 2.534),
    "p0 around": (6.124, 0.092, 5.953, 6.238),
    "p1 along": (-27.27, 0.44, -27.54, -26.14),
    "p1 outward": (-2.311, 0.019, -2.346, -2.276),
    "p1 around": (1.245, 0.061, 1.177, 1.350),
}


def meshed(size):
    numbers = f"size = {size / 1e3};"
    numbers += f"short[] = {{{SHORT[0]}, {SHORT[1]}}}; long[] = {{{LONG[0]}, {LONG[1]}}};"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ventricle.geo"
        path.write_text(numbers + SECTION)
        return tiel.read_mesh(path)


def depth_in(mesh):
    """The harmonic function that is 0 on the endocardium and 1 on the epicardium."""
    space = dolfinx.fem.functionspace(mesh.domain, ("Lagrange", 2))
    faces = mesh.tags(mesh.dim - 1, {ENDOCARDIUM: 1, EPICARDIUM: 2})
    held = []
    for tag, value in ((1, 0.0), (2, 1.0)):
        dofs = dolfinx.fem.locate_dofs_topological(space, mesh.dim - 1, faces.find(tag))
        held.append(dolfinx.fem.dirichletbc(value, dofs, space))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    weight = ufl.SpatialCoordinate(mesh.domain)[0] if mesh.dim == 2 else 1
    return LinearProblem(
        ufl.dot(ufl.grad(u), ufl.grad(v)) * weight * ufl.dx,
        dolfinx.fem.Constant(mesh.domain, 0.0) * v * ufl.dx,
        bcs=held,
        petsc_options_prefix="depth_",
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    ).solve()


def cylindrical(mesh):
    """The radius and the height, and the unit vectors outward, around and along the axis."""
    x = ufl.SpatialCoordinate(mesh.domain)
    if mesh.dim == 2:
        return x[0], x[1], *map(ufl.as_vector, ([1, 0, 0], [0, 0, -1], [0, 1, 0]))
    angle = ufl.atan2(x[2], x[1])
    c, s = ufl.cos(angle), ufl.sin(angle)
    return c * x[1] + s * x[2], x[0], *map(ufl.as_vector, ([0, c, s], [0, -s, c], [1, 0, 0]))


def axes_in(mesh):
    """The fibre, and the normal to the wall. The sheet is normal to both."""
    radius, height, outward, around, along = cylindrical(mesh)
    depth = depth_in(mesh)
    short, long = (inner + (outer - inner) * depth for inner, outer in (SHORT, LONG))
    across, up = radius * long / short, height * short / long
    meridian = (up * outward - across * along) / ufl.sqrt(across**2 + up**2)
    helix = np.radians(60) * (2 * depth - 1)
    return ufl.sin(helix) * meridian + ufl.cos(helix) * around, across * outward + up * along


def myocardium(F, m):
    """Holzapfel and Ogden's law, with a logistic switch in place of tension only."""

    def exponential(a, b, x):
        return a / (2 * b) * (ufl.exp(b * x) - 1)

    J = ufl.det(F)
    fibre, sheet = F * m.a, F * m.across
    energy = exponential(59, 8.023, J ** (-2 / 3) * ufl.inner(F, F) - 3)
    energy += exponential(216, 11.436, ufl.dot(fibre, sheet) ** 2)
    for a, b, axis in ((18472, 16.026, fibre), (2481, 11.12, sheet)):
        strain = ufl.dot(axis, axis) - 1
        energy += exponential(a, b, strain**2) / (1 + ufl.exp(-100 * strain))
    return energy + 1e6 / 4 * (J**2 - 1 - 2 * ufl.ln(J))


def after(t, start):
    return (1 + np.tanh((t - start) / 0.005)) / 2


def activation(t, start):
    return -30 + 35 * after(t, start) * (1 - after(t, 0.484))


def rate_of_tension(t, tension):
    a = activation(t, SYSTOLE)
    return -abs(a) * tension + 150e3 * max(a, 0)


def rate_of_pressure(t, pressure):
    filling = 1 - after(t, 0.484)
    b = activation(t, 0.17) + 5 * filling + 1
    return -abs(b) * pressure + 16e3 * max(b, 0) + 7e3 * filling


def amplitude(rate, times):
    values = solve_ivp(rate, (0, times[-1]), [0], t_eval=times, rtol=1e-9, max_step=1e-3).y[0]
    return np.column_stack([times, values]).tolist()


def ventricle(mesh, times):
    fibre, normal = axes_in(mesh)
    muscle = tiel.Section(
        tiel.Hyperelastic(myocardium, K=0),
        fibre=fibre,
        normal=normal,
        density=1000,
        damping={"viscosity": 100},
    )
    supports = [
        tiel.Support(on=BASE, spring=1e5, damper=5e3),
        tiel.Support(on=EPICARDIUM, normal_spring=1e8, normal_damper=5e3),
    ]
    loads = [
        tiel.Load(active_stress=1, amplitude=amplitude(rate_of_tension, times)),
        tiel.Load(on=ENDOCARDIUM, pressure=1, amplitude=amplitude(rate_of_pressure, times)),
    ]
    model = "axisymmetric" if mesh.dim == 2 else "3d"
    return tiel.Problem(mesh, model=model, sections=[muscle], supports=supports, loads=loads)


def displacements(step):
    """Of p0 and p1, in mm and in the benchmark's axes: along the long axis, outward and around."""
    if step.problem.mesh.dim == 2:
        found = np.array([step.displacement_at(point) for point in POINTS])
        return 1e3 * (found[:, [1, 0, 2]] * [1, 1, -1]).ravel()
    return 1e3 * np.ravel([step.displacement_at((height, radius, 0)) for radius, height in POINTS])


def contraction(mesh, steps, time_tolerance):
    """The displacements at the peak, and the cost. The loads are linear within each step.

    One step fills the ventricle. The others start short, as the contraction sets in abruptly.
    """
    problem = ventricle(mesh, [0, *(SYSTOLE + (PEAK - SYSTOLE) * np.linspace(0, 1, steps) ** 2)])
    judge = TimeSteps.accepts
    verdicts = []

    def accepts(*step):
        """Count the steps. Without a tolerance they are fixed, as the codes' are."""
        verdicts.append(time_tolerance is None or judge(*step))
        return verdicts[-1]

    start = time.process_time()
    with patch.object(TimeSteps, "accepts", accepts):
        solution = tiel.solve(
            problem,
            strain="large",
            inertia=True,
            duration=PEAK,
            steps=1,  # of those that are kept. Each row of an amplitude ends a step
            time_tolerance=time_tolerance or 0.1,
            error_bars=False,
        )
    seconds = round(time.process_time() - start)
    cost = solution.dofs, sum(verdicts), solution.solver["newton"], seconds
    return displacements(solution), cost


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=float, nargs="+", default=[2.5, 1.25], help="in mm")
    parser.add_argument("--mesh", type=Path, help="the toolkit's mesh, in place of the sections")
    parser.add_argument("--steps", type=int, default=25)
    parser.add_argument("--time-tolerance", type=float, help="let tiel divide the steps")
    args = parser.parse_args()
    if args.mesh:
        meshes = {args.mesh.stem: tiel.read_mesh(args.mesh)}
    else:
        meshes = {f"section, {size:g} mm": meshed(size) for size in args.sizes}
    costs = ["unknowns", "steps", "Newton iterations", "processor seconds"]
    rows = [
        [name, f"{median:#.4g} ± {deviation:g}", f"{least:#.4g} to {greatest:#.4g}"]
        for name, (median, deviation, least, greatest) in CODES.items()
    ] + [[name, "", ""] for name in costs]
    for mesh in meshes.values():
        found, cost = contraction(mesh, args.steps, args.time_tolerance)
        column = [
            f"{u:#.4g} ({(u - median) / deviation:+.1f})"
            for u, (median, deviation, *_) in zip(found, CODES.values(), strict=True)
        ] + [f"{x:,}" for x in cost]
        for row, text in zip(rows, column, strict=True):
            row.append(text)
    print(table([f"at t = {PEAK}, in mm", "the codes", "their range", *meshes], rows))
    print("In brackets is the distance from the codes' median, in their standard deviations.")


if __name__ == "__main__":
    main()
