"""Just-in-time compilation of UFL to C, one quadrature rule at a time."""

import ctypes
import os
import shlex
import subprocess
import sysconfig
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha1
from pathlib import Path
from typing import Any

from tiel.runtime import garbage
from tiel.runtime.errors import SolveError
from tiel.runtime.form_cache import cache_folder, on_another_host
from tiel.runtime.parallel import Comm, is_root

import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import fem
from ffcx.naming import compute_signature
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction
from ufl.variable import Label

# Letting the compiler regroup sums makes the kernels three times faster. NaN and inf keep their
# meaning, as they would not with -ffast-math.
_FLAGS = [
    "-g0",
    "-w",
    "-pipe",
    "-fassociative-math",
    "-fno-signed-zeros",
    "-fno-trapping-math",
    "-fno-math-errno",
]
_AVX2_FLAGS = ["-mavx2", "-mfma"]
# With these, a form's kernel is within a tenth of its speed at -O3, and compiles in half the time.
_FOR_FORMS = ["-O1", "-ftree-vectorize", "-fexpensive-optimizations"]


def split_by_rule(form: ufl.Form) -> list[ufl.Form]:
    """Split a form into one part for each domain and quadrature rule.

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
    """Compile a form, as parts that add up to it. Collective."""
    compiled = []
    for part in split_by_rule(form):
        with _options(part.ufl_domain().ufl_cargo().comm, part.signature()) as options:
            compiled.append(fem.form(part, jit_options=options))
    return compiled


def integrate(form: ufl.Form) -> float:
    """Return the value of a form with no arguments. Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    return float(comm.allreduce(sum(fem.assemble_scalar(part) for part in compile_form(form))))


def compile_expression(comm: Comm, expression: ufl.core.expr.Expr, X: np.ndarray) -> fem.Expression:
    """Compile an expression for evaluation at the reference points X. Collective."""
    expression = map_expr_dag(_Relabelling(), expression)
    with _options(comm, compute_signature([(expression, X)], "")) as options:
        return fem.Expression(expression, X, comm=comm, jit_options=options)


def compile_library(source: str) -> ctypes.CDLL:
    """Compile and load plain C. Each process that finds it missing from its cache compiles it."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    flags = ["-O3", *_FLAGS, *(_AVX2_FLAGS if _has_avx2() else []), "-shared", "-fPIC"]
    flags += os.environ.get("TIEL_CFLAGS", "").split()
    with cache_folder(sha1(repr([source, flags]).encode()).hexdigest()[:32]) as folder:
        library = folder / "library.so"
        if not library.exists():
            code = folder / "library.c"
            code.write_text(source, encoding="utf-8")
            try:
                subprocess.run(
                    [*compiler, *flags, code, "-o", library], check=True, capture_output=True
                )
            except (OSError, subprocess.CalledProcessError) as error:
                raise _compiler_failed(error) from None
            (folder / "library.c.cached").touch()
        return ctypes.CDLL(library)


def _compiler_failed(error: Exception) -> SolveError:
    return SolveError(
        f"the C compiler failed ({str(error)[:200]}). Check that there is free disk space "
        "and memory, and run tiel doctor."
    )


class _Relabelling(MultiFunction):
    """Numbers UFL variables from 0. FFCx puts their numbers in the signature of its cache."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self) -> None:
        super().__init__()
        self._labels: dict[Label, Label] = {}

    def label(self, old: Label) -> Label:
        return self._labels.setdefault(old, Label(len(self._labels)))


@cache
def _has_avx2() -> bool:
    with suppress(OSError), Path("/proc/cpuinfo").open() as info:
        return {"avx2", "fma"} <= set(info.read(8192).split())
    return False


@contextmanager
def _options(comm: Comm, signature: str) -> Iterator[dict[str, Any]]:
    """Yield the options for FFCx, while each host holds the lock on its cache folder."""
    flags = _FOR_FORMS + _FLAGS
    if all(comm.allgather(_has_avx2())):
        flags += _AVX2_FLAGS
    flags += comm.bcast(os.environ.get("TIEL_CFLAGS", "")).split()
    with ExitStack() as held, garbage.left_alone():
        claimed = held.enter_context(cache_folder(signature[:32])) if is_root(comm) else None
        folder = comm.bcast(claimed)
        hosts = comm.allgather(os.uname().nodename)
        is_first_on_its_host = comm.rank == hosts.index(hosts[comm.rank])
        if is_first_on_its_host and not is_root(comm):
            held.enter_context(on_another_host(folder))
        comm.Barrier()
        try:
            yield {
                "cache_dir": folder,
                "timeout": 300,
                "cffi_extra_compile_args": flags,
            }
        except VerificationError as error:
            raise _compiler_failed(error) from None
