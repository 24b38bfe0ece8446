"""Which program a deck is for. The two read a few things differently.

Abaqus stops at whatever it does not know, so any such thing proves that a deck is CalculiX's.
CalculiX passes over an option that it does not know, so most of Abaqus's own are only hints.
"""

import re
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from tiel.decks.reader import Card, as_key, is_label, options_in, vocabulary
from tiel.decks.translation.steps import PROCEDURES
from tiel.runtime.errors import InputError, unknown


class Dialect(Enum):
    ABAQUS = "Abaqus"
    CALCULIX = "CalculiX"

    def __str__(self) -> str:
        return self.value

    @property
    def is_abaqus(self) -> bool:
        return self is Dialect.ABAQUS

    @property
    def other(self) -> "Dialect":
        return Dialect.CALCULIX if self.is_abaqus else Dialect.ABAQUS

    @property
    def flag(self) -> str:
        return f"--dialect {self.name.lower()}"


class Evidence(NamedTuple):
    """is_certain: the other program could not run the deck, or the user has said which it is for.

    is_mixed: neither could run it as it stands.
    """

    dialect: Dialect
    is_certain: bool
    is_mixed: bool = False


KEYWORDS_OF_ABAQUS = {
    *("PART", "END PART", "ASSEMBLY", "END ASSEMBLY", "INSTANCE", "END INSTANCE", "PARAMETER"),
    *("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "ANISOTROPIC HYPERELASTIC"),
    *("KINEMATIC COUPLING", "LOAD CASE"),
}
_HINTING_KEYWORDS = {"PREPRINT", "FILE FORMAT", "SECTION CONTROLS"}
_ELEMENT_OF_ABAQUS = re.compile(r"C\w+\d+[RI]?(H|M).*|DCOUP2D")
_NAMED_SUPPORT = re.compile(r"(?i),\s*(ENCASTRE|PINNED|[XYZ]A?SYMM)\b")
_LOAD_OF_ABAQUS = re.compile(r"(?i),\s*(TRVEC|BR\b)")
_NAME_IN_A_TABLE = re.compile(r"(?m)(^|,)\s*[^\s\d,.+-]")


def evidence_in(cards: Sequence[Card], given: str | None) -> Evidence:
    if given is not None:
        known = {dialect.name.lower(): dialect for dialect in Dialect}
        if not isinstance(given, str) or given not in known:
            raise InputError(unknown("dialect", str(given), known))
        return Evidence(known[given], is_certain=True)
    has_its_keywords = any(card.title in KEYWORDS_OF_ABAQUS for card in cards)
    needs_abaqus = has_its_keywords or _stops_calculix(cards)
    needs_calculix = _stops_abaqus(cards)
    if needs_abaqus and needs_calculix:
        dialect = Dialect.ABAQUS if has_its_keywords else Dialect.CALCULIX
        return Evidence(dialect, is_certain=False, is_mixed=True)
    if needs_abaqus or needs_calculix:
        return Evidence(Dialect.ABAQUS if needs_abaqus else Dialect.CALCULIX, is_certain=True)
    is_hinted = any(map(_hints_at_abaqus, cards))
    return Evidence(Dialect.ABAQUS if is_hinted else Dialect.CALCULIX, is_certain=False)


def options_of_abaqus(card: Card) -> list[str]:
    """The card's options that Abaqus reads, and CalculiX passes over."""
    keyword = vocabulary.KEYWORDS.get(card.keyword)
    if keyword is None:
        return []
    read = options_in(keyword.in_calculix)
    found = []
    for name in card.options:
        if name in keyword.options and name not in options_in(keyword.not_in_abaqus):
            values = read[name].values if name in read else ()
            if name not in read or (values and card.option(name) not in values):
                found.append(name)
    return found


def has_a_third_point(card: Card) -> bool:
    """Abaqus takes that as the origin of an orientation, and CalculiX does not read it."""
    return card.keyword == "ORIENTATION" and not all(map(_is_zero, card.first_row()[1][6:]))


def _stops_calculix(cards: Sequence[Card]) -> bool:
    """Or makes nonsense there."""
    is_heated = any(card.keyword == "TEMPERATURE" for card in cards)
    if is_heated and not any(_is_initial(card, "TEMPERATURE") for card in cards):
        return True
    return any(map(_card_stops_calculix, cards)) or _uses_unlisted_freedoms(cards)


def _uses_unlisted_freedoms(cards: Sequence[Card]) -> bool:
    """Whether a *DISTRIBUTING without data bears a support or a moment, as it can in Abaqus."""
    references = {
        card.option("REFNODE")
        for card, kind in pairwise(cards)
        if kind.keyword == "DISTRIBUTING" and not kind.text.strip()
    }
    for card in cards if references else ():
        for _, row in card.rows() if card.keyword in ("BOUNDARY", "CLOAD") else ():
            is_a_force = card.keyword == "CLOAD" and row[1:2] in (["1"], ["2"], ["3"])
            if as_key(row[0]) in references and not is_a_force:
                return True
    return False


def _card_stops_calculix(card: Card) -> bool:
    if card.title in vocabulary.OF_THE_MESH and _shapes_the_mesh_in_abaqus(card):
        return True
    match card.keyword:
        case "ELEMENT":
            return bool(_ELEMENT_OF_ABAQUS.fullmatch(card.option("TYPE")))
        case "ELASTIC":
            return card.option("TYPE") == "LAMINA"
        case "BOUNDARY":
            return "LOADCASE" in card.options or bool(_NAMED_SUPPORT.search(card.text))
        case "DLOAD" | "DSLOAD":
            return bool(_LOAD_OF_ABAQUS.search(card.text))
        case "EQUATION":
            return bool(_NAME_IN_A_TABLE.search(card.text))
        case "RIGIDBODY":
            return "TIENSET" in card.options
        case "KINEMATIC":
            entries = {entry for _, row in card.rows() for entry in row}
            return not entries or bool(entries & {"4", "5", "6"})
    if _is_initial(card, "STRESS"):  # where CalculiX has an element's number, and a point's
        return not all(is_label(entry) for _, row in card.rows() for entry in row[:2])
    return False


def _shapes_the_mesh_in_abaqus(card: Card) -> bool:
    """By an option that CalculiX lacks, and whose value is not the default."""
    used = options_in(vocabulary.KEYWORDS[card.keyword].used)
    return any(
        name in used and card.option(name) not in used[name].values[:1]
        for name in options_of_abaqus(card)
    )


def _stops_abaqus(cards: Sequence[Card]) -> bool:
    structure = [card.keyword for card in cards if card.keyword in ("STEP", *PROCEDURES)]
    if any("STEP" not in pair for pair in pairwise(structure)):  # a step with two procedures
        return True
    is_in_a_step = False
    for card in cards:
        if card.keyword in ("STEP", "ENDSTEP"):
            is_in_a_step = card.keyword == "STEP"
        if card.keyword == "BOUNDARY" and not is_in_a_step and _prescribes_a_motion(card):
            return True
        if _is_initial(card, "STRESS") and any(len(row) > 7 for _, row in card.rows()):
            return True
        keyword = vocabulary.KEYWORDS.get(card.keyword)
        if keyword and card.options.keys() & options_in(keyword.not_in_abaqus).keys():
            return True
    return False


def _hints_at_abaqus(card: Card) -> bool:
    if card.title in _HINTING_KEYWORDS or card.is_shortened or has_a_third_point(card):
        return True
    if card.keyword == "OUTPUT":
        return bool(card.options.keys() & {"FIELD", "HISTORY"})
    if card.title in vocabulary.OF_OUTPUT:
        return False
    if card.keyword == "DISTRIBUTING" and not card.text.strip():
        return True
    return bool(card.irregular or options_of_abaqus(card))


def _prescribes_a_motion(card: Card) -> bool:
    return not all(_is_zero(entry) for _, row in card.rows() for entry in row[3:4])


def _is_initial(card: Card, kind: str) -> bool:
    return card.keyword == "INITIALCONDITIONS" and card.option("TYPE") == kind


def _is_zero(entry: str) -> bool:
    return not re.split("[ED]", as_key(entry))[0].strip("+-0.")
