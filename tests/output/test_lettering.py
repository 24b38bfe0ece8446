"""A name in a figure has its own letters, or their codes and a note."""

import warnings

from tiel.pictures import figure, lettering, plain

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

CARBON = "炭素"


@pytest.fixture
def installed(monkeypatch):
    """The list of the system's fonts, which starts empty."""
    files = []
    monkeypatch.setattr(lettering, "_installed_fonts", lambda: files)
    lettering._font_with.cache_clear()
    yield files
    lettering._font_with.cache_clear()


def font_of_black_squares(file, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in [(0, 1000), (1000, 1000), (1000, 0)]:
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "square"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(file)
    return str(file)


def drawn(name, stem, monkeypatch):
    """The texts that were saved, and the black pixels. Matplotlib warns of any box it draws."""
    texts = []
    savefig = Figure.savefig

    def watched(canvas, *arguments, **options):
        texts.extend(text.get_text() for text in canvas.findobj(Text))
        savefig(canvas, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", watched)
    with warnings.catch_warnings(action="error"), figure(stem) as (canvas, (ax,)):
        ax.set_axis_off()
        canvas.text(0.1, 0.5, plain(name), size=18)
    return " ".join(texts), (imread(f"{stem}.png")[..., 0] < 0.5).sum()


def test_an_installed_font_lends_its_letters(installed, tmp_path, monkeypatch):
    (tmp_path / "damaged.ttf").write_text("not a font")
    installed += [str(tmp_path / "damaged.ttf"), font_of_black_squares(tmp_path / "a.ttf", CARBON)]
    text, black = drawn(CARBON, tmp_path / "a", monkeypatch)
    assert CARBON in text and "No installed font" not in text
    assert black == pytest.approx(2 * (18 * 160 / 72) ** 2, rel=0.06)


def test_letters_that_no_font_has_are_spelt_out_with_a_note(installed, tmp_path, monkeypatch):
    text, _ = drawn(f"{CARBON} ნახ", tmp_path / "a", monkeypatch)
    assert "[U+70AD][U+7D20] ნახ" in text and "No installed font" in text
    assert lettering.letters_without_a_font(f"é {CARBON}") == list(CARBON)
