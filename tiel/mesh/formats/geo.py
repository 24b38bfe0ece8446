"""Read gmsh's geometry scripts.

A script runs in its own folder, and is stopped if its mesh would not fit in memory.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from tiel.mesh.formats.curves import curved_entities, nearest_points
from tiel.mesh.formats.gmsh import extract, run, session
from tiel.mesh.formats.isolation import Child, Died
from tiel.mesh.raw import Outline, Projection, Source
from tiel.runtime import memory, parallel
from tiel.runtime.errors import InputError, SolveError, TielError
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.text import is_file, read_bytes, read_text

_STRING_OR_COMMENT = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
# This catches mistakes only: a script can run these commands in ways that no search finds.
_NOT_GEOMETRY = re.compile(r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun|Exit)\b")
_MESHES_OR_WRITES = re.compile(r"\b(Mesh\s+\d|RefineMesh|(Save|Print|Printf)\b[^;]*)\s*;")
_SECONDS_BEFORE_A_FORECAST = 1.5
_BYTES_PER_CELL = 1000  # to mesh and to hold; a solve takes several times more
_REMEDY = "Make the mesh size larger, and check its units."


def read_geo(path: Path) -> Source:
    import_module("gmsh")  # once, not in every child
    scripts: dict[Path, str] = {}
    _collect_scripts(path, scripts)
    geometry_only = _without_meshing(scripts)
    with scratch_folder() as folder, ExitStack() as children:
        # gmsh reads only UTF-8, and misreads some line ends.
        mended = {file: text for file, text in scripts.items() if text.encode() != read_bytes(file)}
        root = _overlay(mended, folder / "run") if mended else None
        try:
            meshing = children.enter_context(Child(partial(_run_script, path, root, geometry_only)))
            if not meshing.is_done(_SECONDS_BEFORE_A_FORECAST):
                trial = _under(_overlay(geometry_only, folder / "trial"), path)
                most_cells = memory.available(parallel.SELF) / _BYTES_PER_CELL
                forecast = children.enter_context(Child(partial(_forecast, trial, most_cells)))
                _refuse_if_too_large(forecast, meshing, path)
            return meshing.result()
        except (Died, MemoryError):
            raise SolveError(
                f"gmsh crashed or ran out of memory on {path}. If the geometry is sound, the mesh "
                f"is too large. {_REMEDY}"
            ) from None


def _without_meshing(scripts: dict[Path, str]) -> dict[Path, str]:
    """Return the scripts without their commands that mesh or that write files."""
    return {file: _MESHES_OR_WRITES.sub("", text) for file, text in scripts.items()}


@contextmanager
def _open_geometry(path: Path, scripts: dict[Path, str]) -> Iterator[Projection]:
    """Build the geometry from the scripts as they were when the mesh was made."""
    with scratch_folder() as folder, session() as gmsh:
        run(gmsh, lambda: gmsh.merge(str(_under(_overlay(scripts, folder), path))), path)
        yield partial(nearest_points, gmsh)


def _run_script(path: Path, root: Path | None, geometry_only: dict[Path, str]) -> Source:
    script = _under(root, path)
    opened = partial(_open_geometry, _absolute(path), geometry_only)
    os.chdir(script.parent)
    with session() as gmsh:
        warnings = run(gmsh, lambda: gmsh.merge(script.name), path)
        dim = max(gmsh.model.getDimension(), 1)
        if not len(gmsh.model.mesh.getElementTypes(dim)):
            warnings += run(gmsh, lambda: gmsh.model.mesh.generate(dim), path)
        # The same mesh as gmsh would save.
        everything = gmsh.option.getNumber("Mesh.SaveAll") or not gmsh.model.getPhysicalGroups(dim)
        source = extract(gmsh, only_physical=not everything)
        source.outline = Outline(curved_entities(gmsh), opened)
        source.points *= gmsh.option.getNumber("Mesh.ScalingFactor")
    source.remarks.warnings += warnings
    return source


def _refuse_if_too_large(forecast: Child[float], meshing: Child[Source], path: Path) -> None:
    """Wait for whichever child ends first. A forecast that fails is ignored."""
    while not (meshing.is_done() or forecast.is_done(0)):
        pass
    cells = 0.0
    with suppress(Died, RuntimeError, MemoryError, TielError):
        cells = 0 if meshing.is_done(0) else forecast.result()
    if cells:
        raise SolveError(
            f"{path} asks for about {cells:.0e} cells, which would not fit in memory. {_REMEDY}"
        )


def _forecast(script: Path, most: float) -> float:
    """Return the expected number of cells if it is over `most`, or else 0.

    The number is extrapolated from a series of coarser meshes.
    """
    os.chdir(script.parent)
    with session() as gmsh:
        run(gmsh, lambda: gmsh.merge(script.name), script)
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        dim = gmsh.model.getDimension()
        for option, value in {"FlexibleTransfinite": 1, "ElementOrder": 1, "Optimize": 0}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        count = 0
        for halvings in range(40, 0, -1):
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * 2.0**halvings)
            before = count
            count = _cell_count(gmsh, dim)
            growth = min(count / (before or math.inf), 2**dim)
            cells = count * growth**halvings
            if before > 2000 and cells > most:
                return float(cells)
    return 0.0


def _cell_count(gmsh: Any, dim: int) -> int:
    gmsh.model.mesh.clear()
    with suppress(Exception):  # too coarse a mesh may well fail
        gmsh.model.mesh.generate(dim)
    return sum(map(len, gmsh.model.mesh.getElements(dim)[1]))


def _collect_scripts(path: Path, scripts: dict[Path, str]) -> None:
    """Add the text of a script to `scripts`, and that of the scripts that it names."""
    text = read_text(path)
    if not text.endswith("\n"):
        text += "\n"
    scripts[_absolute(path)] = text
    code = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    command = _NOT_GEOMETRY.search(code)
    if command:
        line = code.count("\n", 0, command.start()) + 1
        raise InputError(f"{path}:{line}: tiel does not run {command[0]}. Remove it.")
    for found in _STRING_OR_COMMENT.finditer(text):
        named = path.parent / found[0].strip('"')
        before = text[: found.start()][-20:].rstrip()
        is_script = before.endswith("Include") or named.suffix.lower() == ".geo"
        if found[0][0] == '"' and is_script and is_file(named) and _absolute(named) not in scripts:
            _collect_scripts(named, scripts)


def _overlay(texts: dict[Path, str], root: Path) -> Path:
    """Mirror the file system under `root` by links, but give some files other text."""
    folders = {folder for file in texts for folder in file.parents}
    for folder in folders:
        _under(root, folder).mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        _under(root, file).write_text(text, encoding="utf-8")
    for folder in folders:
        with suppress(PermissionError):  # a folder that may be passed through, but not listed
            for entry in set(folder.iterdir()) - folders - set(texts):
                (_under(root, folder) / entry.name).symlink_to(entry)
    return root


def _under(root: Path | None, path: Path) -> Path:
    return root / _absolute(path).relative_to("/") if root else _absolute(path)


def _absolute(path: Path) -> Path:
    """Resolve only the folder, since a script that is a link belongs where the link is."""
    return path.parent.resolve() / path.name
