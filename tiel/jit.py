"""Compiles UFL to C, safely: one quadrature rule at a time, and past the debris of killed runs."""

import fcntl
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from tiel.parallel import Comm, is_root

import numpy as np
import ufl
from dolfinx import fem

# Letting the compiler regroup sums makes the kernels three times faster. NaN and inf keep their
# meaning, as they would not with -ffast-math.
_FLAGS = [
    "-O3",
    "-g0",
    "-fassociative-math",
    "-fno-signed-zeros",
    "-fno-trapping-math",
    "-fno-math-errno",
]


def split_by_rule(form: ufl.Form) -> list[ufl.Form]:
    """One form for each measure in a sum.

    FFCx 0.11 takes a table at a single point for constant over the cell. In a form that also holds
    a fuller rule, it then reuses the Jacobian of the centre at every point, which is silently wrong
    on any cell that is not affine. Forms of one rule each are compiled rightly.
    """
    groups = defaultdict(list)
    for integral in form.integrals():
        rule = {key: np.asarray(value).tolist() for key, value in integral.metadata().items()}
        domain = integral.integral_type(), integral.subdomain_id(), id(integral.subdomain_data())
        groups[domain, repr(sorted(rule.items()))].append(integral)
    return [ufl.Form(integrals) for integrals in groups.values()]


def compile_form(form: ufl.Form) -> list[fem.Form]:
    """Compiled parts whose sum is the form. Collective."""
    compiled = []
    for part in split_by_rule(form):
        with _cache_folder(part.ufl_domain().ufl_cargo().comm, part.signature()[:32]) as options:
            compiled.append(fem.form(part, jit_options=options))
    return compiled


def integrate(form: ufl.Form) -> float:
    """The value of a form with no arguments. Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    return float(comm.allreduce(sum(fem.assemble_scalar(part) for part in compile_form(form))))


def compile_expression(comm: Comm, expression: ufl.core.expr.Expr, X: np.ndarray) -> fem.Expression:
    """The expression at the reference points X. Collective."""
    with _cache_folder(comm, "expressions") as options:
        return fem.Expression(expression, X, comm=comm, jit_options=options)


@cache
def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    root = Path(home) / "tiel"
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    if os.access(root, os.W_OK):
        return root
    return Path(tempfile.mkdtemp(prefix="tiel-"))


@cache
def _has_avx2() -> bool:
    with suppress(OSError), Path("/proc/cpuinfo").open() as info:
        return {"avx2", "fma"} <= set(info.read(8192).split())
    return False


@contextmanager
def _cache_folder(comm: Comm, name: str) -> Iterator[dict[str, Any]]:
    """JIT options for a folder in which no other process is compiling.

    FFCx's own lock is the C file, which outlives a killed run and stalls the next. The kernel
    releases this one, so whoever holds it knows an unfinished C file for debris.
    """
    folder = comm.bcast(cache_root() / name if is_root(comm) else None)
    flags = _FLAGS + ["-mavx2", "-mfma"] * all(comm.allgather(_has_avx2()))
    with ExitStack() as held:
        if is_root(comm):
            folder.mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((folder / "lock").open("w"))
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
                for source in folder.glob("*.c"):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink()
        yield {"cache_dir": folder, "timeout": 300, "cffi_extra_compile_args": flags}
