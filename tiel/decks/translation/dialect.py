"""Detecting which program a deck is for, since the two read a few things differently.

Abaqus stops at whatever it does not know, so any such thing proves that a deck is CalculiX's.
CalculiX ignores an option that it does not know, so most of Abaqus's own are only hints.
"""

import re
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from tiel.decks.reader import Card, as_key, is_label, parse_options, vocabulary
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
    """The likelier dialect of a deck.

    is_certain: whether the other program could not run the deck, or the user has given the dialect.
    is_mixed: whether neither program could run the deck as it stands.
    """

    dialect: Dialect
    is_certain: bool
    is_mixed: bool = False


ABAQUS_KEYWORDS = {
    *("PART", "END PART", "ASSEMBLY", "END ASSEMBLY", "INSTANCE", "END INSTANCE", "PARAMETER"),
    *("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "ANISOTROPIC HYPERELASTIC"),
    *("KINEMATIC COUPLING", "LOAD CASE", "END LOAD CASE", "VISCOELASTIC", "IMPERFECTION"),
    "CONTACT INTERFERENCE",
}
_HINTING_KEYWORDS = {"PREPRINT", "FILE FORMAT", "SECTION CONTROLS"}
_ABAQUS_ELEMENT = re.compile(r"C\w+\d+[RI]?(H|M).*|DCOUP2D")
_NAMED_CONDITION = re.compile(r"(?i),\s*(ENCASTRE|PINNED|[XYZ]A?SYMM)\b")
_ABAQUS_LOAD = re.compile(r"(?i),\s*(TRVEC|BR\b)")
_NAME_IN_A_TABLE = re.compile(r"(?m)(^|,)\s*[^\s\d,.+-]")


def detect_dialect(cards: Sequence[Card], given: str | None) -> Evidence:
    """Return the dialect that is `given`, or else the one that the cards prove or hint at."""
    if given is not None:
        known = {dialect.name.lower(): dialect for dialect in Dialect}
        if not isinstance(given, str) or given not in known:
            raise InputError(unknown("dialect", str(given), known))
        return Evidence(known[given], is_certain=True)
    has_abaqus_keywords = any(card.title in ABAQUS_KEYWORDS for card in cards)
    needs_abaqus = has_abaqus_keywords or _stops_calculix(cards)
    needs_calculix = _stops_abaqus(cards)
    if needs_abaqus and needs_calculix:
        dialect = Dialect.ABAQUS if has_abaqus_keywords else Dialect.CALCULIX
        return Evidence(dialect, is_certain=False, is_mixed=True)
    if needs_abaqus or needs_calculix:
        return Evidence(Dialect.ABAQUS if needs_abaqus else Dialect.CALCULIX, is_certain=True)
    is_hinted = any(map(_hints_at_abaqus, cards))
    return Evidence(Dialect.ABAQUS if is_hinted else Dialect.CALCULIX, is_certain=False)


def abaqus_only_options(card: Card) -> list[str]:
    """Return the card's options that Abaqus reads and CalculiX ignores."""
    keyword = vocabulary.KEYWORDS.get(card.keyword)
    if keyword is None:
        return []
    read = parse_options(keyword.in_calculix)
    found = []
    for name in card.options:
        if name in keyword.options and name not in parse_options(keyword.not_in_abaqus):
            values = read[name].values if name in read else ()
            if name not in read or (values and card.option(name) not in values):
                found.append(name)
    return found


def has_a_third_point(card: Card) -> bool:
    """Whether an orientation gives an origin, which Abaqus reads and CalculiX does not."""
    return card.keyword == "ORIENTATION" and not all(map(_is_zero, card.first_row()[1][6:]))


def _stops_calculix(cards: Sequence[Card]) -> bool:
    """Whether CalculiX would stop at the deck, or make nonsense of it."""
    is_heated = any(card.keyword == "TEMPERATURE" for card in cards)
    if is_heated and not any(_is_initial(card, "TEMPERATURE") for card in cards):
        return True
    return any(map(_card_stops_calculix, cards)) or _uses_unlisted_dofs(cards)


def _uses_unlisted_dofs(cards: Sequence[Card]) -> bool:
    """Whether a *DISTRIBUTING without data bears a support or a moment, as it can in Abaqus."""
    references = {
        card.option("REFNODE")
        for card, type_card in pairwise(cards)
        if type_card.keyword == "DISTRIBUTING" and not type_card.text.strip()
    }
    if not references:
        return False
    for card in cards:
        if card.keyword not in ("BOUNDARY", "CLOAD"):
            continue
        for _, row in card.rows():
            is_a_force = card.keyword == "CLOAD" and row[1:2] in (["1"], ["2"], ["3"])
            if as_key(row[0]) in references and not is_a_force:
                return True
    return False


def _card_stops_calculix(card: Card) -> bool:
    if card.title in vocabulary.MESH_KEYWORDS and _shapes_the_mesh_in_abaqus(card):
        return True
    match card.keyword:
        case "ELEMENT":
            return bool(_ABAQUS_ELEMENT.fullmatch(card.option("TYPE")))
        case "SOLIDSECTION":
            return "COMPOSITE" in card.options
        case "STATIC":
            return "RIKS" in card.options
        case "AMPLITUDE":
            return card.option("DEFINITION") in ("EQUALLYSPACED", "PERIODIC", "MODULATED", "DECAY")
        case "ELASTIC":
            return card.option("TYPE") == "LAMINA"
        case "BOUNDARY":
            return "LOADCASE" in card.options or bool(_NAMED_CONDITION.search(card.text))
        case "DLOAD" | "DSLOAD":
            return bool(_ABAQUS_LOAD.search(card.text))
        case "EQUATION":
            return bool(_NAME_IN_A_TABLE.search(card.text))
        case "RIGIDBODY":
            return bool(card.options.keys() & {"TIENSET", "ANALYTICALSURFACE"})
        case "CONTACTPAIR":
            return "TYPE" not in card.options
        case "KINEMATIC":
            entries = {entry for _, row in card.rows() for entry in row}
            return not entries or bool(entries & {"4", "5", "6"})
    if _is_initial(card, "STRESS"):  # where CalculiX has an element's number, and a point's
        return not all(is_label(entry) for _, row in card.rows() for entry in row[:2])
    return False


def _shapes_the_mesh_in_abaqus(card: Card) -> bool:
    """Whether the card has an option that CalculiX lacks, and not at its default value."""
    used = parse_options(vocabulary.KEYWORDS[card.keyword].used)
    return any(
        name in used and card.option(name) not in used[name].values[:1]
        for name in abaqus_only_options(card)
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
        if card.keyword == "CONTACTPAIR" and card.option("TYPE").endswith(("MORTAR", "MASSLESS")):
            return True
        if card.keyword == "SURFACEBEHAVIOR" and card.option("PRESSURE-OVERCLOSURE") == "TIED":
            return True
        keyword = vocabulary.KEYWORDS.get(card.keyword)
        if keyword and card.options.keys() & parse_options(keyword.not_in_abaqus).keys():
            return True
    return False


def _hints_at_abaqus(card: Card) -> bool:
    if card.title in _HINTING_KEYWORDS or card.is_shortened or has_a_third_point(card):
        return True
    if card.keyword == "OUTPUT":
        return bool(card.options.keys() & {"FIELD", "HISTORY"})
    if card.title in vocabulary.OUTPUT_KEYWORDS:
        return False
    if card.keyword == "DISTRIBUTING" and not card.text.strip():
        return True
    return bool(card.irregular or abaqus_only_options(card))


def _prescribes_a_motion(card: Card) -> bool:
    return not all(_is_zero(row[3]) for _, row in card.padded_rows(4))


def _is_initial(card: Card, kind: str) -> bool:
    return card.keyword == "INITIALCONDITIONS" and card.option("TYPE") == kind


def _is_zero(entry: str) -> bool:
    return not re.split("[ED]", as_key(entry))[0].strip("+-0.")
