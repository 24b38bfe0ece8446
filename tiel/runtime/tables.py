"""Tables as text and as HTML."""

import csv
import io
from collections.abc import Iterable, Sequence
from html import escape

from tiel.runtime.errors import printable


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Format aligned columns, which are also valid Markdown.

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
    """Quote text that starts like a formula, which a spreadsheet would run."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a table for a spreadsheet. None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(for_a_spreadsheet, header))
    writer.writerows(rows)
    return text.getvalue()


def as_html(text: object) -> str:
    """Escape text for HTML, and keep its line breaks."""
    return "<br>".join(escape(printable(line)) for line in str(text).split("\n"))


def _holds_plain_numbers(column: Sequence[object]) -> bool:
    return isinstance(column[0], float) and all(isinstance(x, float) or not x for x in column)


def html_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Format a table in which each row starts with its title, and numbers align right."""
    rows = list(rows)
    columns = list(zip(*(rows or [header]), strict=True))
    sides = ["right" if _holds_plain_numbers(column) else "left" for column in columns]

    def row(cells: Sequence[object], titles: int) -> str:
        texts = (as_html(f"{x:.6g}" if isinstance(x, float) else x) for x in cells)
        tags = ["th"] * titles + ["td"] * (len(cells) - titles)
        inner = (
            f'<{tag} style="text-align:{side}">{text}</{tag}>'
            for tag, side, text in zip(tags, sides, texts, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>\n"

    head = f"<thead>{row(header, len(header))}</thead>" if header else ""
    return f"<table>{head}<tbody>\n{''.join(row(cells, 1) for cells in rows)}</tbody></table>"
