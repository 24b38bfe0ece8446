"""gmsh's geometry scripts, run in their own folder, and stopped if the mesh would not fit."""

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
# A courtesy, and no guard: a script can run these by ways that no search finds.
_NOT_GEOMETRY = re.compile(r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun|Exit)\b")
_MESHES_OR_WRITES = re.compile(r"\b(Mesh\s+\d|RefineMesh|(Save|Print|Printf)\b[^;]*)\s*;")
_SECONDS_BEFORE_A_FORECAST = 1.5
_BYTES_PER_CELL = 1000  # to mesh and to hold; a solve takes several times more
_REMEDY = "Make the mesh size larger, and check its units."


def read_geo(path: Path) -> Source:
    import_module("gmsh")  # once, not in every child
    scripts: dict[Path, str] = {}
    _gather(path, scripts)
    with scratch_folder() as folder, ExitStack() as children:
        # gmsh reads only UTF-8, and misreads some line ends.
        mended = {file: text for file, text in scripts.items() if text.encode() != read_bytes(file)}
        root = _overlay(mended, folder / "run") if mended else None
        try:
            child = children.enter_context(Child(partial(_meshed, path, root, _quiet(scripts))))
            if not child.is_done(_SECONDS_BEFORE_A_FORECAST):
                trial = _under(_overlay(_quiet(scripts), folder / "trial"), path)
                most = memory.available(parallel.SELF) / _BYTES_PER_CELL
                _heed(children.enter_context(Child(partial(_forecast, trial, most))), child, path)
            return child.result()
        except (Died, MemoryError):
            raise SolveError(
                f"gmsh crashed or ran out of memory on {path}. If the geometry is sound, the mesh "
                f"is too large. {_REMEDY}"
            ) from None


def _quiet(scripts: dict[Path, str]) -> dict[Path, str]:
    return {file: _MESHES_OR_WRITES.sub("", text) for file, text in scripts.items()}


@contextmanager
def _geometry(path: Path, scripts: dict[Path, str]) -> Iterator[Projection]:
    """From the scripts as they were when the mesh was made."""
    with scratch_folder() as folder, session() as gmsh:
        run(gmsh, lambda: gmsh.merge(str(_under(_overlay(scripts, folder), path))), path)
        yield partial(nearest_points, gmsh)


def _meshed(path: Path, root: Path | None, quiet: dict[Path, str]) -> Source:
    script, opened = _under(root, path), partial(_geometry, _real(path), quiet)
    os.chdir(script.parent)
    with session() as gmsh:
        doubts = run(gmsh, lambda: gmsh.merge(script.name), path)
        dim = max(gmsh.model.getDimension(), 1)
        if not len(gmsh.model.mesh.getElementTypes(dim)):
            doubts += run(gmsh, lambda: gmsh.model.mesh.generate(dim), path)
        # The same mesh as gmsh would save.
        everything = gmsh.option.getNumber("Mesh.SaveAll") or not gmsh.model.getPhysicalGroups(dim)
        source = extract(gmsh, only_physical=not everything)
        source.outline = Outline(curved_entities(gmsh), opened)
        source.points *= gmsh.option.getNumber("Mesh.ScalingFactor")
    source.remarks.warnings += doubts
    return source


def _heed(forecast: Child[float], meshing: Child[Source], path: Path) -> None:
    """Wait for either. A forecast that fails says nothing."""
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
    """The number of cells if it is over `most`, or else 0, from ever less coarse meshes."""
    os.chdir(script.parent)
    with session() as gmsh:
        run(gmsh, lambda: gmsh.merge(script.name), script)
        factor, dim = gmsh.option.getNumber("Mesh.MeshSizeFactor"), gmsh.model.getDimension()
        for option, value in {"FlexibleTransfinite": 1, "ElementOrder": 1, "Optimize": 0}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        count = 0
        for halvings in range(40, 0, -1):
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * 2.0**halvings)
            before, count = count, _cell_count(gmsh, dim)
            growth = min(count / (before or math.inf), 2**dim)
            if before > 2000 and (cells := count * growth**halvings) > most:
                return float(cells)
    return 0.0


def _cell_count(gmsh: Any, dim: int) -> int:
    gmsh.model.mesh.clear()
    with suppress(Exception):  # too coarse a mesh may well fail
        gmsh.model.mesh.generate(dim)
    return sum(map(len, gmsh.model.mesh.getElements(dim)[1]))


def _gather(path: Path, scripts: dict[Path, str]) -> None:
    """The text of a script, and of the scripts that it names."""
    text = read_text(path)
    scripts[_real(path)] = text = text if text.endswith("\n") else text + "\n"
    code = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if command := _NOT_GEOMETRY.search(code):
        line = code.count("\n", 0, command.start()) + 1
        raise InputError(f"{path}:{line}: tiel does not run {command[0]}. Remove it.")
    for found in _STRING_OR_COMMENT.finditer(text):
        named, before = path.parent / found[0].strip('"'), text[: found.start()][-20:].rstrip()
        is_script = before.endswith("Include") or named.suffix.lower() == ".geo"
        if found[0][0] == '"' and is_script and is_file(named) and _real(named) not in scripts:
            _gather(named, scripts)


def _overlay(texts: dict[Path, str], root: Path) -> Path:
    """The file system seen through links under `root`, where some files have other text."""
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
    return root / _real(path).relative_to("/") if root else _real(path)


def _real(path: Path) -> Path:
    """Absolute. A script that is a link still belongs to the folder that it is in."""
    return path.parent.resolve() / path.name
