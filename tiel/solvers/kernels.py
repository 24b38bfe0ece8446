"""Calls into kernels.c, and views of PETSc's matrices for it to read.

Multigrid is limited by memory bandwidth. These loops read half of the matrix, in single precision,
where PETSc's smoothers read all of it twice as often, and its products first copy it.
"""

import ctypes
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tiel.runtime.jit import compile_library

import numpy as np
from petsc4py import PETSc


@dataclass(frozen=True)
class BlockRows:
    """Some rows of a matrix of nodal blocks, in CSR form.

    `row_ids` and `node_ids` give the global numbers of its local rows and columns.
    """

    starts: np.ndarray
    nodes: np.ndarray
    transposes: np.ndarray  # of the blocks
    row_ids: np.ndarray
    node_ids: np.ndarray


def block_rows(matrix: PETSc.Mat) -> Iterator[BlockRows]:
    """Yield views of a BAIJ matrix's owned rows: the owned columns, and then any others."""
    size = matrix.block_size
    own = np.arange(*(row // size for row in matrix.owner_range))
    if matrix.comm.size == 1:
        yield _view(ctypes.c_void_p(matrix.handle), size, own, own)
        return
    square, rest, ids = (ctypes.c_void_p() for _ in range(3))
    _petsc("MatMPIBAIJGetSeqBAIJ", ctypes.c_void_p(matrix.handle), *_out(square, rest, ids))
    width = _Index()
    _petsc("MatGetSize", rest, None, *_out(width))
    yield _view(square, size, own, own)
    yield _view(rest, size, own, _array(ids, _Index, width.value // size))


def call(name: str, size: int, *arguments: Any) -> None:
    """Call a kernel for blocks of this size. A tuple stands for a struct of a count and arrays."""
    library("kernels", N=size)(name, *arguments)


@cache
def library(stem: str, **sizes: int) -> Callable[..., None]:
    """Compile a C file of this package for these sizes. Return what calls its functions."""
    source = Path(__file__).with_name(f"{stem}.c").read_text("utf-8")
    compiled = compile_library("".join(f"#define {x} {n}\n" for x, n in sizes.items()) + source)
    return lambda name, *arguments: getattr(compiled, name)(*map(_pointer, arguments))


def product(
    name: str, size: int, shape: tuple[int, int], block: tuple[int, ...], *arguments: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Call a sparse product twice, first to count its entries. Return rows, columns and values."""
    starts = np.zeros(shape[0] + 1, np.int32)
    call(name, size, *arguments, np.full(shape[1], -1, np.int32), starts, None, None)
    nodes = np.empty(starts[-1], np.int32)
    values = np.zeros((starts[-1], *block))
    call(name, size, *arguments, np.full(shape[1], -1, np.int32), starts, nodes, values)
    return np.arange(shape[0]).repeat(np.diff(starts)), nodes, values


_Index: Any = np.ctypeslib.as_ctypes_type(PETSc.IntType)


def _pointer(argument: Any) -> Any:
    if isinstance(argument, BlockRows):
        argument = len(argument.row_ids), argument.starts, argument.nodes, argument.transposes
    if isinstance(argument, tuple):
        count, *arrays = argument
        return (ctypes.c_int64 * len(argument))(count, *(_pointer(x).value or 0 for x in arrays))
    if argument is None:
        return None
    assert argument.flags.c_contiguous
    return ctypes.c_void_p(argument.ctypes.data)


def _view(
    matrix: ctypes.c_void_p, size: int, row_ids: np.ndarray, node_ids: np.ndarray
) -> BlockRows:
    """Borrow the arrays of a sequential BAIJ matrix, of which petsc4py offers only copies.

    PETSc does not need them to be restored.
    """
    starts, nodes, values = (ctypes.c_void_p() for _ in range(3))
    by_blocks = _Index(0), False, True  # numbered from 0, not symmetrised, compressed to blocks
    _petsc("MatGetRowIJ", matrix, *by_blocks, *_out(_Index(), starts, nodes, ctypes.c_int()))
    _petsc("MatSeqBAIJGetArray", matrix, *_out(values))
    offsets = _array(starts, _Index, len(row_ids) + 1).astype(np.int32, copy=False)
    return BlockRows(
        offsets,
        _array(nodes, _Index, offsets[-1]).astype(np.int32, copy=False),
        _array(values, ctypes.c_double, int(offsets[-1]) * size**2).reshape(-1, size, size),
        row_ids,
        node_ids,
    )


def _petsc(name: str, *arguments: Any) -> None:
    status = getattr(ctypes.CDLL(PETSc.__file__), name)(*arguments)
    if status:
        raise PETSc.Error(status)


def _out(*results: Any) -> Iterator[Any]:
    return map(ctypes.byref, results)


def _array(address: ctypes.c_void_p, kind: Any, count: int) -> np.ndarray:
    if not count:
        return np.empty(0, kind)
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(kind)), (int(count),))
