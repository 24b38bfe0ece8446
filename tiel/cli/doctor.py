"""`tiel doctor`: test the installation.

Each part is tested in a process of its own, since a broken one may crash Python.
"""

import shutil
import subprocess
import sys
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

from tiel.runtime import launcher
from tiel.runtime.command import say

_VERSIONS = """
from tiel.runtime.versions import versions
print(", ".join(f"{name} {version}" for name, version in versions().items()))
"""
_MPI = """
from tiel.runtime.parallel import MPI
print(" ".join(MPI.Get_library_version().splitlines()[0].split()))
"""
_LAUNCH = """
from tiel.runtime.parallel import WORLD
assert WORLD.size == 2, "it starts separate copies, so it belongs to another MPI"
if WORLD.rank == 0:
    print("joins 2 ranks")
"""
_COMPILER = """
import cffi, os, sysconfig, tempfile
ffi = cffi.FFI()
ffi.set_source("probe", "")
with tempfile.TemporaryDirectory() as folder:
    ffi.compile(folder)
print(os.environ.get("CC") or sysconfig.get_config_var("CC"))
"""
_SLEPC = """
import tiel.solvers
from slepc4py import SLEPc
print(*SLEPc.Sys.getVersion(), sep=".")
"""
_SOLVE = """
import tiel
from tiel.mesh import panel
from tiel.runtime.parallel import SELF
problem = tiel.Problem(
    panel([(0, 0), (1, 0), (1, 1), (0, 1)], 0.2, "triangle", SELF),
    model="plane_stress",
    sections=[tiel.Section(tiel.Material(E_l=1e4, E_t=1, nu_l=0, nu_t=0, G_l=1), angle=0)],
    supports=[tiel.Support(on="left", u=[0, 0])],
    loads=[tiel.Load(on="right", force=[1e4, 0])],
)
stretch = tiel.solve(problem, solver="{}").displacement_at((1, 1))[0]
assert abs(stretch - 1) < 1e-4, f"a bar stretched by {{stretch}}, not 1"
print("solves a stiff bar")
"""
_RENDER = """
import pyvista
plotter = pyvista.Plotter(off_screen=True)
plotter.add_mesh(pyvista.Sphere())
assert plotter.screenshot(return_img=True).std() > 0, "the picture is blank"
print("PyVista", pyvista.__version__)
"""


@dataclass(frozen=True)
class _Check:
    """A script that prints one line if a part works, and the `cure` if it does not.

    launch: the command that starts Python, if any. essential: whether a failure fails the doctor.
    """

    name: str
    script: str
    cure: str
    launch: list[str] = field(default_factory=list)
    essential: bool = True


def main(_: Namespace) -> int:
    if launcher.rank() != 0:
        return 0
    status = 0
    for check in _checks():
        worked, finding = _run(check)
        if worked:
            mark = "ok"
        elif check.essential:
            mark = "FAIL"
            status = 1
        else:
            mark = "warn"
        say(f"{mark:<5} {check.name}: {finding}")
        if not worked:
            say(f"      cure: {check.cure}")
    return status


def _checks() -> list[_Check]:
    mpirun = shutil.which("mpirun") or "mpirun"
    own = Path(sys.executable).parent / "mpirun"
    petsc = "mend the faults above first. Otherwise, use a real-valued PETSc built with MUMPS."
    return [
        _Check(
            "versions",
            _VERSIONS,
            "install DOLFINx 0.11, with no other petsc or petsc4py beside it.",
        ),
        _Check(
            "MPI", _MPI, "reinstall mpi4py with its MPI. If UCX crashes, set UCX_TLS=self,sm,tcp."
        ),
        _Check(
            mpirun,
            _LAUNCH,
            f"use {own}, or put its folder first on the PATH."
            if own.exists()
            else "load the MPI that mpi4py was built with.",
            launch=[mpirun, "-n", "2"],
        ),
        _Check("C compiler", _COMPILER, "apt-get install gcc python3-dev, or set CC."),
        _Check(
            "gmsh",
            "import gmsh; print(gmsh.__version__)",
            "apt-get install libglu1-mesa libgl1 libxrender1 libxcursor1 "
            "libxft2 libxinerama1 libgomp1",
        ),
        _Check("direct solver (MUMPS)", _SOLVE.format("direct"), petsc),
        _Check("iterative solver (GAMG)", _SOLVE.format("iterative"), petsc),
        _Check(
            "modes (SLEPc)",
            _SLEPC,
            "install the slepc4py that goes with your PETSc.",
            essential=False,
        ),
        _Check("pictures", _RENDER, "apt-get install libegl1 libgl1-mesa-dri", essential=False),
    ]


def _run(check: _Check) -> tuple[bool, str]:
    """Return whether the script worked, and its last line or its error."""
    try:
        done = subprocess.run(
            [*check.launch, sys.executable, "-c", check.script],
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
            env=launcher.environment_without_it(),
            timeout=300,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, getattr(error, "strerror", None) or "no answer in five minutes"
    if done.returncode == 0 and done.stdout.strip():
        return True, done.stdout.strip().splitlines()[-1]
    lines = done.stderr.strip().splitlines() or [f"status {done.returncode}"]
    errors = [line for line in lines if "Error" in line]
    return False, (errors or lines)[-1][:200]
