"""A *MATERIAL's constants, at the temperature that it has."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tiel.decks.reader import Card, Statement, key_of
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.plan import Later
from tiel.decks.translation.vocabulary import OF_A_MATERIAL, lacks
from tiel.materials import Anisotropic, Material, Orthotropic
from tiel.materials.laws import Fung, HolzapfelGasserOgden, Polynomial, StVenantKirchhoff

import numpy as np

LAWS = ("ELASTIC", "HYPERELASTIC", "ANISOTROPICHYPERELASTIC")
_PER_LINE = 8
_ENGINEERING = ("E1", "E2", "E3", "nu12", "nu13", "nu23", "G12", "G13", "G23")
_TO_TIELS_ORDER = [0, 1, 2, 3, 5, 4]  # a deck has 13 before 23
_ORDERS = {"NEOHOOKE": 1, "MOONEY-RIVLIN": 1, "YEOH": 3}


@dataclass
class Definition:
    card: Statement
    cards: list[Statement] = field(default_factory=list)

    def find(self, *keywords: str) -> Statement | None:
        found = [card for card in self.cards if card.keyword in keywords]
        for card in found[1:]:
            raise card.error(f"this material already has *{found[0].title}. Keep one of the two.")
        return next(iter(found), None)

    @property
    def law(self) -> Statement:
        if (card := self.find(*LAWS)) is None:
            raise self.card.error("this material needs *ELASTIC or *HYPERELASTIC.")
        return card


def definitions(cards: Iterable[Statement]) -> dict[str, Definition]:
    """By the key of their names."""
    found, last = dict[str, Definition](), None
    for card in cards:
        if card.keyword == "MATERIAL":
            name = key_of(card.required("NAME"))
            if name in found:
                raise card.error("there is already a material of this name. Rename one.")
            last = found[name] = Definition(card)
        elif card.title in OF_A_MATERIAL and last:
            last.cards.append(card)
        elif card.keyword in (*LAWS, "DENSITY", "EXPANSION"):
            raise card.error(f"*{card.title} needs a *MATERIAL before it.")
    return found


def table(card: Card, count: int) -> np.ndarray:
    """A row for each temperature, which comes after the constants."""
    rows, entries = list[list[float]](), list[float]()
    for line, row in card.rows():
        entries += [card.number(entry, line) for entry in row]
        if len(entries) > count + 1 and any(entries[count + 1 :]):
            raise card.error(
                f"this *{card.title} takes {count} constant(s) and a temperature.", line
            )
        entries += [0.0] * (-len(entries) % _PER_LINE)
        if len(entries) > count:
            rows, entries = [*rows, entries[: count + 1]], []
    if entries and (rows or len(entries) < count):
        raise card.error(f"this *{card.title} needs {count} constants, with eight to a line.")
    if not (rows := rows or [[*entries, 0.0]] * bool(entries)):
        raise card.error(f"*{card.title} has no constants.")
    if (np.diff([row[-1] for row in rows]) <= 0).any():
        raise card.error(f"the rows of *{card.title} need temperatures, which rise.")
    return np.array(rows)


def at(rows: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(temperatures, rows[:, -1], x) for x in rows.T[:-1]])


def constants(card: Card, count: int, temperatures: np.ndarray) -> list[float]:
    found = at(table(card, count), np.unique(temperatures))
    if (np.ptp(found, axis=0) > 1e-9 * np.abs(found).max(axis=0)).any():
        what = f"a *{card.title} that varies with a temperature that is not even"
        raise lacks(card, what, remedy="Give one row, or a section to each temperature.")
    return [float(x) for x in found[0]]


def is_isotropic(law: Card) -> bool:
    return law.keyword != LAWS[2] and law.option("TYPE", "ISO").startswith("ISO")


def elastic(card: Card, T: np.ndarray, model: str, dialect: Dialect, is_large: bool) -> Later:
    in_greens_strain = is_large and not dialect.is_abaqus
    kind, where = card.option("TYPE", "ISO"), card.where()
    if kind.startswith("ISO"):
        E, nu = constants(card, 2, T)
        linear = Later(where, Material.isotropic, {"E": E, "nu": nu})
        in_greens_strain &= nu != 0.5  # where it would keep no volume
    elif kind.startswith("ENGINEERING"):
        linear = _engineering(card, T, dialect)
    elif kind.startswith(("ORTHO", "ANISO")):
        stiffness = _six_rows(constants(card, 9 if kind.startswith("ORTHO") else 21, T))
        linear = Later(where, Anisotropic, {"rows": stiffness})
    elif kind == "LAMINA" and model == "plane_stress":
        E1, E2, nu12, G12, G13, G23 = constants(card, 6, T)
        given = E1, E2, E2, nu12, 0, 0, G12, G13 or G12, G23 or G12
        linear = Later(where, Orthotropic, dict(zip(_ENGINEERING, given, strict=True)))
    else:
        raise lacks(card, f"*ELASTIC, TYPE={kind} in a {model} model", remedy="Use another type.")
    return Later(where, StVenantKirchhoff, {"linear": linear}) if in_greens_strain else linear


def _engineering(card: Card, T: np.ndarray, dialect: Dialect) -> Later:
    """Between two temperatures, Abaqus interpolates the constants and CalculiX their stiffness."""
    given = constants(card, 9, T)
    rows = table(card, 9)
    if not dialect.is_abaqus and len(rows) > 1:
        stiffnesses = np.array([[*_stiffness(row[:9]).ravel(), row[9]] for row in rows])
        between = at(stiffnesses, T[:1]).reshape(3, 3)
        if np.abs(between - _stiffness(given)).max() > 1e-9 * np.abs(between).max():
            normal = between[np.tril_indices(3)].tolist()
            return Later(card.where(), Anisotropic, {"rows": _six_rows([*normal, *given[6:]])})
    return Later(card.where(), Orthotropic, dict(zip(_ENGINEERING, given, strict=True)))


def _stiffness(engineering: Sequence[float] | np.ndarray) -> np.ndarray:
    """Between the normal strains and stresses. Zeros for constants that are no material's."""
    E1, E2, E3, nu12, nu13, nu23 = engineering[:6]
    if not min(E1, E2, E3) > 0:
        return np.zeros((3, 3))
    upper = np.array([[0, -nu12 / E1, -nu13 / E1], [0, 0, -nu23 / E2], [0, 0, 0]])
    return np.linalg.pinv(upper + upper.T + np.diag([1 / E1, 1 / E2, 1 / E3]))


def polynomial(card: Card, T: np.ndarray, dialect: Dialect) -> Later:
    kind = _one_law(card, [*_ORDERS, "REDUCEDPOLYNOMIAL", "POLYNOMIAL"]) or "POLYNOMIAL"
    if not 1 <= (order := _ORDERS.get(kind) or card.integer(card.option("N"), default=1)) <= 6:
        raise card.error(f"N needs a number from 1 to 6, not {order}.")
    has_I2 = kind in ("POLYNOMIAL", "MOONEY-RIVLIN")
    names = [f"C{n - j}{j}" for n in range(1, order + 1) for j in range(1 + n * has_I2)]
    given = constants(card, len(names) + order, T)
    C, D = dict(zip(names, given, strict=False)), given[len(names) :]
    if not (shear := 2 * (C["C10"] + C.get("C01", 0))) > 0 or min(D) < 0:
        raise card.error("unstable material: it needs C10 + C01 > 0, and no D below 0.")
    if not dialect.is_abaqus and min(D) < 1e-10:
        D = [x if x >= 1e-10 else (0.1 / shear) ** n for n, x in enumerate(D, 1)]
    higher = tuple(D[0] / x if x else 0.0 for x in D[1:]) if D[0] and any(D[1:]) else ()
    nonzero = {name: x for name, x in C.items() if x}
    return Later(card.where(), Polynomial, {"C": nonzero, "K": _bulk(D[0]), "higher": higher})


def anisotropic(card: Card, T: np.ndarray, orientation: Card | None) -> Later:
    kind = _one_law(card, [x for x in card.options if x.startswith(("FUNG", "HOLZ", "DEFINITION"))])
    if kind == "DEFINITION":
        kind = card.option("DEFINITION")
    if kind in ("FUNG-ORTHOTROPIC", "FUNG-ANISOTROPIC"):
        *b, c, D = constants(card, 11 if "ORTHO" in kind else 23, T)
        return Later(card.where(), Fung, {"c": c, "b": _six_rows(b), "K": _bulk(D)})
    if kind not in ("HOLZAPFEL", "HOLZAPFEL-GASSER-OGDEN"):
        raise lacks(card, f"the law {kind or 'of this card'}", remedy="Use HOLZAPFEL or FUNG.")
    C10, D, k1, k2, dispersion = constants(card, 5, T)
    if min(k1, k2, dispersion) < 0 or dispersion > 1 / 3 + 1e-3:
        raise card.error("it needs k1 and k2 of at least 0, and a dispersion from 0 to 1/3.")
    given = {"C10": C10, "K": _bulk(D), "k1": k1, "k2": k2, "dispersion": dispersion}
    count = card.integer(card.option("LOCALDIRECTIONS"), default=1)
    given_directions = {"directions": _directions(card, count, orientation)}
    return Later(card.where(), HolzapfelGasserOgden, given | given_directions)


def _one_law(card: Card, options: Sequence[str]) -> str:
    """The one of these that the card has, if any."""
    given = [name for name in options if name in card.options]
    if len(given) > 1:
        raise card.error(f"*{card.title} names two laws. Keep one of them.")
    return given[0] if given else ""


def _directions(card: Card, count: int, orientation: Card | None) -> tuple[Sequence[float], ...]:
    """An orientation lists them after its two lines of axes."""
    found = np.empty((0, 3))
    if orientation and "LOCALDIRECTIONS" in orientation.options:
        rows = list(orientation.rows())[2:]
        found = np.array([orientation.numbers(row, 3, line) for line, row in rows]).reshape(-1, 3)
    if len(found) != count or not found.any(axis=1).all():
        raise card.error(f"its section needs an *ORIENTATION with LOCAL DIRECTIONS={count}.")
    return tuple(map(tuple, (found / np.linalg.norm(found, axis=1, keepdims=True)).tolist()))


def _six_rows(given: Sequence[float]) -> tuple[Sequence[float], ...]:
    """From the upper triangle, column by column. Of nine, the last three are the shears."""
    C = np.zeros((6, 6))
    if len(given) == 9:
        C[np.tril_indices(3)], C[range(3, 6), range(3, 6)] = given[:6], given[6:]
    else:
        C[np.tril_indices(6)] = given
    C += np.tril(C, -1).T
    return tuple(map(tuple, C[np.ix_(_TO_TIELS_ORDER, _TO_TIELS_ORDER)].tolist()))


def _bulk(D: float) -> float:
    return 2 / D if D else math.inf
