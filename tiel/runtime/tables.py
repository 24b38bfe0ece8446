"""Tables for people."""

from collections.abc import Sequence

from tiel.runtime.errors import printable


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns, which are also Markdown.

    >>> print(table(["p", "tip"], [["10", "4.56"]]))
    |  p |  tip |
    | -: | ---: |
    | 10 | 4.56 |
    """
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(2, *map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * (width - 1) + ":" for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.rjust, line, widths)) + " |" for line in lines)


def for_a_spreadsheet(value: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
