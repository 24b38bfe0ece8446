"""The steps of a history. Each is made when it is read, so that they need not all be in memory."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any, overload
from weakref import finalize

from tiel.runtime.errors import SolveError

_IN_MEMORY = 4_000_000  # bytes


class Steps[T](Sequence[T]):
    """A sequence that has a function for each item. Reading one needs no other rank."""

    def __init__(self, makers: Iterable[Callable[[], T]] = ()) -> None:
        self._makers = tuple(makers)

    @classmethod
    def of(cls, items: Sequence[T]) -> "Steps[T]":
        return items if isinstance(items, Steps) else cls(map(_constant, items))

    def __len__(self) -> int:
        return len(self._makers)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> "Steps[T]": ...
    def __getitem__(self, index: int | slice) -> "T | Steps[T]":
        return Steps(self._makers[index]) if isinstance(index, slice) else self._makers[index]()

    def __iter__(self) -> Iterator[T]:
        return (make() for make in self._makers)

    def __add__(self, others: Sequence[T]) -> "Steps[T]":
        return Steps(self._makers + Steps.of(others)._makers)

    def __repr__(self) -> str:
        return f"<{len(self):,} steps>"

    def mapped[R](self, change: Callable[[T], R]) -> "Steps[R]":
        """Return the steps, each changed like this when it is read."""

        def changed(make: Callable[[], T]) -> Callable[[], R]:
            return lambda: change(make())

        return Steps(map(changed, self._makers))


class Spool:
    """It keeps objects in this process's own temporary file, once they outgrow a little memory."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115, as it lives with its steps
        finalize(self, self._file.close)

    def keep(self, thing: Any) -> Callable[[], Any]:
        """Return the function that reads a copy of it back."""
        try:
            start = self._file.seek(0, 2)
            pickle.dump(thing, self._file)
            self._file.flush()
        except OSError as error:
            raise SolveError(
                f"a step cannot be kept in a temporary file: {error.strerror}. Keep fewer steps, "
                "or set TMPDIR to a folder with more room."
            ) from None

        def read() -> Any:
            self._file.seek(start)
            return pickle.load(self._file)

        return read


def _constant[T](item: T) -> Callable[[], T]:
    return lambda: item
