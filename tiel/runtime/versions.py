"""The versions of the software that computed a result."""

import platform

import tiel.runtime.parallel  # DOLFINx loads only after MPI

import dolfinx
from petsc4py import PETSc


def versions() -> dict[str, str]:
    return {
        "tiel": tiel.__version__,
        "DOLFINx": dolfinx.__version__,
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
        "Python": platform.python_version(),
    }
