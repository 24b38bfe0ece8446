"""The HTML of a report's paragraphs and images."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from io import BytesIO
from pathlib import Path

from tiel.pictures import Gallery
from tiel.results import Number
from tiel.runtime.errors import printable
from tiel.runtime.tables import as_html

MOST_ROWS = 200  # of a list whose length the case decides
_DENSITY = 1.7  # the pixels of a picture to one of the page, which makes their text alike in size
_DENSITY_OF_TILES = 2.1  # A row of the gallery then fills the page.
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WITH_A_BAR = rf"\(-?[\d.]+ ± [\d.]+\)(?:e[-+]\d+|%)|-?[\d.]{{1,20}} ± {_NUMBER}"


@dataclass(frozen=True)
class Image:
    """The HTML that embeds an image file. The report may leave it out for lack of room."""

    file: str
    html: str


def paragraph(text: str, kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return f"{opening}{as_html(text)}</p>"


def table_cell(number: Number) -> float | str:
    """Return a number with its bar. One that has none stays a float, which a table aligns."""
    if number.error is None and not number.singular:
        return float(number.value)
    return f"{number.text()} (no limit)" if number.singular else number.text()


def at_most(lines: Sequence[str], most: int = MOST_ROWS) -> list[str]:
    """Shorten a list, with a last line that counts what is left out.

    >>> at_most(["a", "b", "c", "d"], 3)
    ['a', 'b', 'and 2 more']
    """
    if len(lines) <= most:
        return list(lines)
    return [*lines[: most - 1], f"and {len(lines) - most + 1:,} more"]


def with_unbroken_numbers(html: str) -> str:
    """Mark up the text so that lines may break within a long name, but not within a number.

    A browser would do the opposite, and break a number at the sign of its exponent.
    """

    def kept_whole(found: re.Match[str]) -> str:
        is_an_entity = found[0].startswith("&")
        return found[0] if is_an_entity else f'<span class="number">{found[0]}</span>'

    def marked(found: re.Match[str]) -> str:
        word = found[0]
        if word.startswith("<"):
            return word
        if len(word) > 24:
            numbers = re.sub(rf"&#?\w+;|-?(?<!\d)(?!\d{{20}}){_NUMBER}", kept_whole, word)
            return f'<span class="long">{numbers}</span>'
        return re.sub(r"-?[\d.]+\)?e[-+]\d+", kept_whole, word)

    def beside_its_bar(found: re.Match[str]) -> str:
        return found[0] if found[0].startswith("<") else f'<span class="bar">{found[0]}</span>'

    html = re.sub(rf"<[^>]*>|{_WITH_A_BAR}", beside_its_bar, html)
    return re.sub(r"<[^>]*>|[^<\s]+", marked, html)


def picture(file: Path, description: str) -> Iterator[Image]:
    """Yield the image of a PNG file, or nothing if it could not be drawn."""
    if file.exists():
        data = file.read_bytes()
        width = int.from_bytes(data[16:20])  # where a PNG's header has it
        yield Image(file.name, _figure(data, "png", width / _DENSITY, description))


def tiles(file: Path, gallery: Gallery) -> Image:
    """Cut a gallery into an image for each shape, so that they stay legible at any width."""
    import PIL.Image

    figures = []
    with PIL.Image.open(file) as whole:
        for title, box in gallery.tiles.items():
            tile = whole.crop(box).convert("RGB")
            data = BytesIO()
            tile.save(data, "JPEG", quality=88, subsampling=0)
            figures.append(_figure(data.getvalue(), "jpeg", tile.width / _DENSITY_OF_TILES, title))
    return Image(file.name, f'<div class="gallery">{"".join(figures)}</div>')


def _figure(data: bytes, kind: str, width: float, description: str) -> str:
    source = f"data:image/{kind};base64,{b64encode(data).decode()}"
    alternative = escape(printable(description))
    return f'<figure><img alt="{alternative}" width="{int(width)}" src="{source}"></figure>'


def page_head(title: str, policy: str) -> str:
    """The content security policy says what the page may load and run."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{asset('report.css')}</style></head>\n"
    )


def asset(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")
