"""Just-in-time compilation of UFL to C, one quadrature rule at a time."""

import ctypes
import math
import os
import platform
import shlex
import subprocess
import sysconfig
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha1
from pathlib import Path
from uuid import uuid4

from tiel.runtime import garbage, ufcx
from tiel.runtime.errors import SolveError
from tiel.runtime.form_cache import cache_folder, on_another_host
from tiel.runtime.parallel import Comm, is_root, together

import numpy as np
import ufl
from dolfinx import fem, mesh
from ffcx.naming import compute_signature
from ufl.algorithms.check_arities import ArityMismatch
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
_FOR_FORMS = ["-std=c17", "-O1", "-ftree-vectorize", "-fexpensive-optimizations"]
# From so many entries in a cell's matrix, optimising pays even on a few dozen cells.
_LARGE_MATRIX = 600


class SidesOfASubmesh(list[tuple[int, np.ndarray]]):
    """The subdomain 1 of a measure `ds`, on whose facets the functions of a submesh live too."""

    def __init__(self, sides: np.ndarray, entity_map: mesh.EntityMap) -> None:
        super().__init__([(1, sides.ravel())])
        self.entity_map = entity_map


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
        domain = part.integrals()[0].subdomain_data()
        maps = [domain.entity_map] if isinstance(domain, SidesOfASubmesh) else None
        with _compiled(comm_of(part), part):
            compiled.append(fem.form(part, entity_maps=maps))
    return compiled


def comm_of(form: ufl.Form) -> Comm:
    """Return that of the mesh which it is integrated over. Its functions may lie on a submesh."""
    return form.integrals()[0].ufl_domain().ufl_cargo().comm


def integrate(form: ufl.Form) -> float:
    """Return the value of a form with no arguments. Collective."""
    return integrator(form)()


def integrator(form: ufl.Form) -> Callable[[], float]:
    """Return what gives that value again, as the form's coefficients change. Collective."""
    comm = comm_of(form)
    parts = compile_form(form)
    return lambda: float(comm.allreduce(sum(map(fem.assemble_scalar, parts))))


def compile_expression(comm: Comm, expression: ufl.core.expr.Expr, X: np.ndarray) -> fem.Expression:
    """Compile an expression for evaluation at the reference points X. Collective."""
    expression = map_expr_dag(_Relabelling(), expression)
    with _compiled(comm, (expression, X)):
        return fem.Expression(expression, X, comm=comm)


def compile_library(source: str) -> ctypes.CDLL:
    """Compile and load plain C. Each process that finds it missing from its cache compiles it."""
    flags = ["-O3", *_FLAGS, *(_AVX2_FLAGS if _has_avx2() else [])]
    flags += os.environ.get("TIEL_CFLAGS", "").split()
    with cache_folder(_digest(source, flags)) as folder:
        library = folder / "library.so"
        _build_if_missing(library, lambda: source, flags)
        return ctypes.CDLL(library)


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
def _compiled(comm: Comm, what: ufcx.Compilable) -> Iterator[None]:
    """Compile it once on each host that lacks it, and offer it to DOLFINx. Collective."""
    flags = _FOR_FORMS + _FLAGS
    if all(comm.allgather(_has_avx2())):
        flags += _AVX2_FLAGS
    flags += comm.bcast(_flags_asked_for(what))
    hosts = comm.allgather(os.uname().nodename)
    is_first_on_its_host = comm.rank == hosts.index(hosts[comm.rank])
    with ExitStack() as held, garbage.left_alone():
        # FFCx's signature has the points only as NumPy prints them.
        points = "" if isinstance(what, ufl.Form) else what[1].tobytes().hex()
        name = _digest(compute_signature([what], points), sorted(ufcx.options().items()), flags)
        folder = comm.bcast(held.enter_context(cache_folder(name)) if is_root(comm) else None)
        library = folder / f"lib{name}.so"

        def build() -> None:
            _build_if_missing(library, lambda: ufcx.source(what), [*flags, f"-I{ufcx.HEADERS}"])

        if comm.size > 1:
            with _as_a_favour(comm):
                if is_root(comm):
                    build()
            with _as_a_favour(comm):
                if is_first_on_its_host and not is_root(comm):
                    held.enter_context(on_another_host(folder))
                    build()
        with together(comm):
            build()
            loaded = ctypes.CDLL(library)
    with ufcx.offered(what, loaded):
        yield


@contextmanager
def _as_a_favour(comm: Comm) -> Iterator[None]:
    """Wait for the ranks that work for the others. Leave a faulty form for every rank to find."""
    with together(comm):
        try:
            yield
        except SolveError:
            raise
        except (Exception, ArityMismatch):
            pass


def _flags_asked_for(what: ufcx.Compilable) -> list[str]:
    flags = os.environ.get("TIEL_CFLAGS", "").split()
    if not os.environ.get("TIEL_QUICK_COMPILE"):
        return flags
    arguments = what.arguments() if isinstance(what, ufl.Form) else ()
    entries = math.prod(argument.ufl_element().dim for argument in arguments)
    return flags if entries >= _LARGE_MATRIX else ["-O0", *flags]


def _digest(*parts: object) -> str:
    return sha1(repr([platform.machine(), *parts]).encode()).hexdigest()[:32]


def _build_if_missing(library: Path, source: Callable[[], str], flags: list[str]) -> None:
    """Let the library appear at once, since not every file system has locks."""
    if library.exists():
        return
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    unfinished = library.with_name(f"{library.stem}-{uuid4().hex}.part")
    command = [*compiler, *flags, "-shared", "-fPIC", "-o", str(unfinished), "-xc", "-", "-lm"]
    code = source().encode()
    try:
        subprocess.run(command, input=code, check=True, capture_output=True)
        unfinished.replace(library)
    except (OSError, subprocess.CalledProcessError) as error:
        said = getattr(error, "stderr", b"").decode(errors="replace").strip() or str(error)
        raise SolveError(
            f"the C compiler failed ({said[:200]}). Check that there is free disk space "
            "and memory, and run tiel doctor."
        ) from None
