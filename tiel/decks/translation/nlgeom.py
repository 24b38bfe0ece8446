"""Whether a step is solved at large strain (NLGEOM), which each program decides in its own way."""

from collections.abc import Iterable

from tiel.decks.reader import Card
from tiel.decks.translation.steps import Step

# Any of these turns NLGEOM on in CalculiX, even in a material that nothing uses.
_NONLINEAR_LAWS = ("HYPERELASTIC", "ANISOTROPICHYPERELASTIC", "HYPERFOAM", "DEFORMATIONPLASTICITY")


class Nlgeom:
    """The state of NLGEOM, from step to step.

    Abaqus keeps it once it is on. CalculiX has a second switch, for Newton's method.

    iterates_at_small_strain: whether CalculiX iterates without NLGEOM in the last general step.
    stopped_iterating_at: the perturbation since which CalculiX has had NLGEOM without iterating.
    """

    def __init__(self, cards: Iterable[Card], is_abaqus: bool) -> None:
        self._is_abaqus = is_abaqus
        self.is_on = False
        self.iterates_at_small_strain = False
        self.stopped_iterating_at: Step | None = None
        self._iterates = False
        if is_abaqus:
            return
        for card in cards:
            if card.keyword in (*_NONLINEAR_LAWS, "USERMATERIAL"):
                self.is_on = card.keyword != "USERMATERIAL"
                self._iterates = True

    def update(self, step: Step) -> None:
        is_given = "NLGEOM" in step.card.options
        is_asked_for = is_given and step.card.option("NLGEOM") != "NO"
        if self._is_abaqus:
            self.is_on |= is_asked_for and step.is_general
        elif step.is_general:
            if is_given:
                self.is_on = is_asked_for
                self.stopped_iterating_at = None
            self._iterates |= is_asked_for
            self.iterates_at_small_strain = self._iterates and not self.is_on
        else:
            self._iterates = False
            self.is_on &= step.procedure.keyword == "STATIC"
            self.stopped_iterating_at = step if self.is_on else None
