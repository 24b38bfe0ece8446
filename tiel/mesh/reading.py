"""Read meshes from files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path

from tiel.mesh.cells import DIMENSION
from tiel.mesh.extra import add_extra
from tiel.mesh.mesh import Mesh, distribute
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.quality import refuse_bad_cells
from tiel.mesh.raw import Origins, RawMesh, Source
from tiel.mesh.tidy import tidy_and_traced
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.text import is_file, read_bytes

type Readers = Mapping[str, Callable[[Path], Source]]

_READERS = {
    ".msh": ("gmsh", "read_msh"),
    ".geo": ("geo", "read_geo"),
    ".vtu": ("vtk", "read_vtu"),
    ".pvtu": ("vtk", "read_pvtu"),
    ".vtk": ("vtk", "read_vtk"),
    **dict.fromkeys((".xdmf", ".xmf"), ("xdmf", "read_xdmf")),
    **dict.fromkeys((".mesh", ".meshb"), ("medit", "read_medit")),
    **dict.fromkeys((".exo", ".e", ".ex2", ".gen", ".g"), ("exodus", "read_exodus")),
    ".unv": ("unv", "read_unv"),
    **dict.fromkeys((".bdf", ".nas", ".dat", ".fem"), ("nastran", "read_nastran")),
    ".feb": ("febio", "read_feb"),
    ".cdb": ("ansys", "read_cdb"),
}


def read_mesh_file(
    path: str | PathLike[str],
    extra: Sequence[str | PathLike[str]],
    comm: parallel.Comm,
    other_readers: Readers,
    surface: bool = False,
) -> Mesh:
    """Do the work of `tiel.read_mesh`. `other_readers` adds formats, by suffix. Collective."""
    if isinstance(extra, str | PathLike):
        raise InputError(f"extra needs a list of files, such as [{str(extra)!r}].")
    file = Path(path)
    read = partial(_read, file, list(map(Path, extra)), other_readers, surface)
    whole = partial(parallel.only_on_root, comm, read)
    if comm.size > 1 and not (extra or surface) and file.suffix.lower() in (".xdmf", ".xmf"):
        from tiel.mesh import slices  # with h5py, which other formats do without

        with suppress(InputError):
            return distribute(slices.read_slice(file, comm), comm, slices.check_slices, whole=whole)
    return distribute(
        whole(), comm, lambda body: [] if body.is_a_surface else overlap_warnings(body)
    )


def _read(path: Path, extra: list[Path], other_readers: Readers, surface: bool) -> RawMesh:
    source = _source(path, other_readers)
    for file in extra:
        other = _source(file, other_readers)
        with _naming_the_file(file):
            add_extra(source, other)
    return checked(source, path, surface)[0]


def checked(source: Source, path: Path, surface: bool = False) -> tuple[RawMesh, Origins]:
    """Return the tidied and checked mesh of a source. Errors name the file that it came from."""
    with _naming_the_file(path):
        raw, origins = tidy_and_traced(source, surface)
        if raw.points.shape[1] == DIMENSION[raw.cell_type]:  # a surface is checked when extruded
            refuse_bad_cells(raw)
    return raw, origins


def _source(path: Path, other_readers: Readers) -> Source:
    suffix = path.suffix.lower()
    known = [*_READERS, *other_readers]
    if suffix not in known:
        raise InputError(f"{path} is no mesh that tiel reads. Use one of {', '.join(known)}.")
    if not is_file(path):
        read_bytes(path)  # to say why
    if suffix in other_readers:
        return other_readers[suffix](path)
    module, reader = _READERS[suffix]
    source: Source = getattr(import_module(f"tiel.mesh.formats.{module}"), reader)(path)
    return source


@contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
