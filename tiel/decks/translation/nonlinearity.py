"""Whether a step is solved at large strain, which each program decides in its own way."""

from collections.abc import Iterable

from tiel.decks.reader import Card
from tiel.decks.translation.steps import Step

# Any of these turns NLGEOM on in CalculiX, even in a material that nothing uses.
_TURNING_IT_ON = ("HYPERELASTIC", "ANISOTROPICHYPERELASTIC", "HYPERFOAM", "DEFORMATIONPLASTICITY")


class Nonlinearity:
    """Abaqus keeps NLGEOM once it is on. CalculiX has a second switch, for Newton's method.

    is_large: NLGEOM. is_halfway: in the last general step, CalculiX iterates without it.
    cut_short: the perturbation since which CalculiX has had NLGEOM, but has not iterated.
    """

    def __init__(self, cards: Iterable[Card], is_abaqus: bool) -> None:
        self._is_abaqus = is_abaqus
        self.is_large = False
        self.is_halfway = False
        self.cut_short: list[Step] = []
        self._iterates = False
        for card in () if is_abaqus else cards:
            if card.keyword in (*_TURNING_IT_ON, "USERMATERIAL"):
                self.is_large = card.keyword != "USERMATERIAL"
                self._iterates = True

    def take(self, step: Step) -> None:
        is_given = "NLGEOM" in step.card.options
        is_on = is_given and step.card.option("NLGEOM") != "NO"
        if self._is_abaqus:
            self.is_large |= is_on and step.is_general
        elif step.is_general:
            self.is_large = is_on if is_given else self.is_large
            self._iterates |= is_on
            self.is_halfway = self._iterates and not self.is_large
            self.cut_short = [] if is_given else self.cut_short
        else:
            self._iterates = False
            self.is_large &= step.procedure.keyword == "STATIC"
            self.cut_short = [step] if self.is_large else []
