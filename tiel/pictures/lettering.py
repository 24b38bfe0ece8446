"""Users' names in a figure. Each letter is set in a font that has it, or else as its code."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from tiel.runtime.errors import printable

FONT = "STIXGeneral"
_CODE_POINT = re.compile(r"\[U\+[0-9A-F]{4,6}\]")
_NOTE = "No installed font has the letters that are written here by their codes, as [U+…]."


def plain(name: str, longest: int | None = None) -> str:
    """Escape a user's name, so that Matplotlib does not take it for mathematics.

    >>> plain("a long name", longest=7)
    'a long…'
    """
    letters = (x if _font_with(x) else code_of(x) for x in printable(name))
    shown = ""
    for letter in letters:
        if longest and len(shown + letter) > longest:
            shown = shown[:-1] + "…" if shown[-1] != "]" else shown + "…"
            break
        shown += letter
    return shown.replace("$", r"\$")


def code_of(letter: str) -> str:
    return f"[U+{ord(letter):04X}]"


def letters_without_a_font(text: str) -> list[str]:
    return [letter for letter in dict.fromkeys(printable(text)) if not _font_with(letter)]


def save(figure: Any, file: Path, **options: Any) -> None:
    """Save a figure, with the fonts that each text needs and a note on any letter that has none."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        families = {_font_with(letter) for letter in text.get_text()} - {None, FONT}
        if families:
            text.set_fontfamily([FONT, *sorted(map(str, families))])
    if any(_CODE_POINT.search(text.get_text()) for text in texts):
        # The page grows to take the note, and nothing on it must move.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        for legend in figure.legends:
            legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
        note = figure.text(0.5, 0, _NOTE, ha="center", va="top", size=9, color="0.3")
        figure.savefig(file, bbox_inches="tight", **options)
        note.remove()
    else:
        figure.savefig(file, **options)


@cache
def _font_with(letter: str) -> str | None:
    """Return the family of an installed font that has this letter, or None."""
    if letter.isascii():
        return FONT
    from matplotlib import font_manager

    for family in (FONT, "DejaVu Sans"):  # These come with Matplotlib.
        own = font_manager.findfont(font_manager.FontProperties(family=[family]))
        if font_manager.get_font(own).get_char_index(ord(letter)):
            return family
    for file in _installed_fonts():
        with suppress(OSError, RuntimeError, ValueError):  # It is damaged, or holds only bitmaps.
            font = font_manager.get_font(file)
            # A font of last resort has a box for every letter.
            if font.get_char_index(ord(letter)) and "Resort" not in font.family_name:
                font_manager.fontManager.addfont(file)
                return font_manager.fontManager.ttflist[-1].name
    return None


@cache
def _installed_fonts() -> list[str]:
    """Return the system's font files, with the regular styles first.

    Matplotlib's own list misses any font that is newer than its cache.
    """
    from matplotlib import font_manager

    def rank(file: str) -> tuple[bool, str]:
        return bool(re.search("bold|italic|oblique|light|thin|black", file.lower())), file

    return sorted(font_manager.findSystemFonts(), key=rank)
