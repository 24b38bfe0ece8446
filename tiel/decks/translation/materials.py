"""*MATERIAL: the laws, with their constants at the temperature that the material has."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tiel.decks.reader import Card, Statement, name_key
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.plan import Deferred
from tiel.decks.translation.refusals import MATERIAL_KEYWORDS, unsupported
from tiel.decks.translation.steps import with_keyword
from tiel.materials import Anisotropic, Material, Orthotropic
from tiel.materials.laws import Fung, HolzapfelGasserOgden, Polynomial, StVenantKirchhoff

import numpy as np

_LAWS = ("ELASTIC", "HYPERELASTIC", "ANISOTROPICHYPERELASTIC")
_ENTRIES_PER_LINE = 8
_ENGINEERING_CONSTANTS = ("E1", "E2", "E3", "nu12", "nu13", "nu23", "G12", "G13", "G23")
_VOIGT_ORDER = [0, 1, 2, 3, 5, 4]  # a deck has 13 before 23, and tiel has it after
_POLYNOMIAL_ORDERS = {"NEOHOOKE": 1, "MOONEY-RIVLIN": 1, "YEOH": 3}


@dataclass
class MaterialDefinition:
    """A *MATERIAL card, and the `cards` that belong to it."""

    card: Statement
    cards: list[Statement] = field(default_factory=list)

    def find(self, *keywords: str) -> Statement | None:
        """Return the card that has one of these keywords. There may be only one."""
        found = with_keyword(self.cards, *keywords)
        if len(found) > 1:
            message = f"this material already has *{found[0].title}. Keep one of the two."
            raise found[1].error(message)
        return found[0] if found else None

    @property
    def law(self) -> Statement:
        card = self.find(*_LAWS)
        if card is None:
            raise self.card.error("this material needs *ELASTIC or *HYPERELASTIC.")
        return card


def read_definitions(cards: Iterable[Statement]) -> dict[str, MaterialDefinition]:
    """Return the materials, by the keys of their names."""
    definitions: dict[str, MaterialDefinition] = {}
    current = None
    for card in cards:
        if card.keyword == "MATERIAL":
            key = name_key(card.required("NAME"))
            if key in definitions:
                raise card.error("there is already a material of this name. Rename one.")
            current = MaterialDefinition(card)
            definitions[key] = current
        elif card.title in MATERIAL_KEYWORDS and current:
            current.cards.append(card)
        elif card.keyword in (*_LAWS, "DENSITY", "EXPANSION", "VISCOELASTIC"):
            raise card.error(f"*{card.title} needs a *MATERIAL before it.")
    return definitions


def read_table(card: Card, count: int) -> np.ndarray:
    """Return a row for each temperature, with `count` constants and then that temperature."""
    rows: list[list[float]] = []
    entries: list[float] = []
    for line, row in card.rows():
        entries += [card.number(entry, line) for entry in row]
        if any(entries[count + 1 :]):
            message = f"this *{card.title} takes {count} constant(s) and a temperature."
            raise card.error(message, line)
        entries += [0.0] * (-len(entries) % _ENTRIES_PER_LINE)
        if len(entries) > count:
            rows.append(entries[: count + 1])
            entries = []
    if entries:
        if rows or len(entries) < count:
            raise card.error(f"this *{card.title} needs {count} constants, with eight to a line.")
        rows = [[*entries, 0.0]]  # the constants fill their lines, and no temperature follows
    if not rows:
        raise card.error(f"*{card.title} has no constants.")
    table = np.array(rows)
    if (np.diff(table[:, -1]) <= 0).any():
        raise card.error(f"the rows of *{card.title} need temperatures, which rise.")
    return table


def interpolate(table: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    """Return a row of the table's constants for each of the temperatures."""
    return np.column_stack([np.interp(temperatures, table[:, -1], x) for x in table.T[:-1]])


def read_constants(card: Card, count: int, temperatures: np.ndarray) -> list[float]:
    """Return the card's constants, which must be the same at all these temperatures."""
    rows = interpolate(read_table(card, count), np.unique(temperatures))
    if (np.ptp(rows, axis=0) > 1e-9 * np.abs(rows).max(axis=0)).any():
        what = f"a *{card.title} that varies with a temperature that is not even"
        raise unsupported(card, what, remedy="Give one row, or a section to each temperature.")
    return [float(x) for x in rows[0]]


def is_isotropic(law: Card) -> bool:
    return law.keyword != "ANISOTROPICHYPERELASTIC" and law.option("TYPE", "ISO").startswith("ISO")


def read_elastic(
    card: Card, T: np.ndarray, model: str, dialect: Dialect, is_large: bool
) -> Deferred:
    """Read *ELASTIC at the temperatures T. At large strain, CalculiX applies it to Green strain."""
    uses_green_strain = is_large and not dialect.is_abaqus
    kind = card.option("TYPE", "ISO")
    where = card.where()
    if kind.startswith("ISO"):
        E, nu = read_constants(card, 2, T)
        linear = Deferred(where, Material.isotropic, {"E": E, "nu": nu})
        uses_green_strain &= nu != 0.5  # since tr E = 0 would not keep the volume
    elif kind.startswith("ENGINEERING"):
        linear = _read_engineering_constants(card, T, dialect)
    elif kind.startswith(("ORTHO", "ANISO")):
        count = 9 if kind.startswith("ORTHO") else 21
        stiffness = _voigt_matrix(read_constants(card, count, T))
        linear = Deferred(where, Anisotropic, {"rows": stiffness})
    elif kind == "LAMINA" and model == "plane_stress":
        E1, E2, nu12, G12, G13, G23 = read_constants(card, 6, T)
        linear = _orthotropic(card, [E1, E2, E2, nu12, 0, 0, G12, G13 or G12, G23 or G12])
    else:
        what = f"*ELASTIC, TYPE={kind} in a {model} model"
        raise unsupported(card, what, remedy="Use another type.")
    return Deferred(where, StVenantKirchhoff, {"linear": linear}) if uses_green_strain else linear


def read_hyperelastic(card: Card, T: np.ndarray, dialect: Dialect) -> Deferred:
    """Read *HYPERELASTIC. Each law that tiel takes is a case of the polynomial one."""
    kind = _law_option(card, [*_POLYNOMIAL_ORDERS, "REDUCEDPOLYNOMIAL", "POLYNOMIAL"])
    order = _POLYNOMIAL_ORDERS.get(kind) or card.integer(card.option("N"), default=1)
    if not 1 <= order <= 6:
        raise card.error(f"N needs a number from 1 to 6, not {order}.")
    has_I2 = kind in ("", "POLYNOMIAL", "MOONEY-RIVLIN")
    names = []
    for n in range(1, order + 1):
        powers_of_I2 = range(n + 1) if has_I2 else [0]
        names += [f"C{n - j}{j}" for j in powers_of_I2]
    given = read_constants(card, len(names) + order, T)
    C = dict(zip(names, given, strict=False))
    D = given[len(names) :]
    shear_modulus = 2 * (C["C10"] + C.get("C01", 0))
    if not shear_modulus > 0 or min(D) < 0:
        raise card.error("unstable material: it needs C10 + C01 > 0, and no D below 0.")
    if not dialect.is_abaqus:  # CalculiX replaces a zero, so that Poisson's ratio is 0.475
        D = [x if x >= 1e-10 else (0.1 / shear_modulus) ** n for n, x in enumerate(D, 1)]
    higher: tuple[float, ...] = ()
    if D[0] and any(D[1:]):
        higher = tuple(D[0] / x if x else 0.0 for x in D[1:])
    nonzero = {name: x for name, x in C.items() if x}
    arguments = {"C": nonzero, "K": _bulk_modulus(D[0]), "higher": higher}
    return Deferred(card.where(), Polynomial, arguments)


def read_anisotropic_hyperelastic(card: Card, T: np.ndarray, orientation: Card | None) -> Deferred:
    """Read Fung's law, or the Holzapfel–Gasser–Ogden (HGO) law."""
    laws = [name for name in card.options if name.startswith(("FUNG", "HOLZ", "DEFINITION"))]
    kind = _law_option(card, laws)
    if kind == "DEFINITION":
        kind = card.option("DEFINITION")
    if kind in ("FUNG-ORTHOTROPIC", "FUNG-ANISOTROPIC"):
        *b, c, D = read_constants(card, 11 if "ORTHO" in kind else 23, T)
        return Deferred(card.where(), Fung, {"c": c, "b": _voigt_matrix(b), "K": _bulk_modulus(D)})
    if kind not in ("HOLZAPFEL", "HOLZAPFEL-GASSER-OGDEN"):
        what = f"the law {kind or 'of this card'}"
        raise unsupported(card, what, remedy="Use HOLZAPFEL or FUNG.")
    C10, D, k1, k2, dispersion = read_constants(card, 5, T)
    if min(k1, k2, dispersion) < 0 or dispersion > 1 / 3 + 1e-3:
        raise card.error("it needs k1 and k2 of at least 0, and a dispersion from 0 to 1/3.")
    family_count = card.integer(card.option("LOCALDIRECTIONS"), default=1)
    arguments = {
        "C10": C10,
        "K": _bulk_modulus(D),
        "k1": k1,
        "k2": k2,
        "dispersion": dispersion,
        "directions": _fibre_directions(card, family_count, orientation),
    }
    return Deferred(card.where(), HolzapfelGasserOgden, arguments)


def _orthotropic(card: Card, constants: Sequence[float]) -> Deferred:
    arguments = dict(zip(_ENGINEERING_CONSTANTS, constants, strict=True))
    return Deferred(card.where(), Orthotropic, arguments)


def _read_engineering_constants(card: Card, T: np.ndarray, dialect: Dialect) -> Deferred:
    """Between two temperatures, Abaqus interpolates the constants and CalculiX their stiffness."""
    given = read_constants(card, 9, T)
    table = read_table(card, 9)
    if not dialect.is_abaqus and len(table) > 1:
        stiffnesses = np.array([[*_normal_stiffness(row[:9]).ravel(), row[9]] for row in table])
        C = interpolate(stiffnesses, T[:1]).reshape(3, 3)
        if np.abs(C - _normal_stiffness(given)).max() > 1e-9 * np.abs(C).max():
            stiffness = _voigt_matrix([*C[np.tril_indices(3)].tolist(), *given[6:]])
            return Deferred(card.where(), Anisotropic, {"rows": stiffness})
    return _orthotropic(card, given)


def _normal_stiffness(engineering: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the stiffness between normal strains and stresses, or zeros for invalid moduli."""
    E1, E2, E3, nu12, nu13, nu23 = engineering[:6]
    if not min(E1, E2, E3) > 0:
        return np.zeros((3, 3))
    upper = np.array([[0, -nu12 / E1, -nu13 / E1], [0, 0, -nu23 / E2], [0, 0, 0]])
    return np.linalg.pinv(upper + upper.T + np.diag([1 / E1, 1 / E2, 1 / E3]))


def _law_option(card: Card, options: Sequence[str]) -> str:
    """Return the one of these options that the card has, or a blank if it has none."""
    given = [name for name in options if name in card.options]
    if len(given) > 1:
        raise card.error(f"*{card.title} names two laws. Keep one of them.")
    return given[0] if given else ""


def _fibre_directions(
    card: Card, count: int, orientation: Card | None
) -> tuple[Sequence[float], ...]:
    """Return the LOCAL DIRECTIONS, which an orientation lists after its two lines of axes."""
    vectors = np.empty((0, 3))
    if orientation and "LOCALDIRECTIONS" in orientation.options:
        rows = list(orientation.rows())[2:]
        vectors = np.array([orientation.numbers(row, 3, line) for line, row in rows]).reshape(-1, 3)
    if len(vectors) != count or not vectors.any(axis=1).all():
        raise card.error(f"its section needs an *ORIENTATION with LOCAL DIRECTIONS={count}.")
    return tuple(map(tuple, (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).tolist()))


def _voigt_matrix(given: Sequence[float]) -> tuple[Sequence[float], ...]:
    """Return a symmetric 6 × 6 matrix from its upper triangle, given column by column.

    Nine constants are those of an orthotropic matrix: six for the normal block, and three shears.
    """
    C = np.zeros((6, 6))
    if len(given) == 9:
        C[np.tril_indices(3)] = given[:6]
        C[3:, 3:] = np.diag(given[6:])
    else:
        C[np.tril_indices(6)] = given
    C += np.tril(C, -1).T
    return tuple(map(tuple, C[np.ix_(_VOIGT_ORDER, _VOIGT_ORDER)].tolist()))


def _bulk_modulus(D: float) -> float:
    return 2 / D if D else math.inf
