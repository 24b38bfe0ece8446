"""From a deck to the plan of one of its steps, on one rank."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

from tiel.decks.reader import (
    NOT_OF_THE_MESH,
    Assembly,
    Card,
    Deck,
    Statement,
    lookup_keys,
    mesh_source,
)
from tiel.decks.translation.adjustment import adjustments, note_on_adjustments
from tiel.decks.translation.boundary_conditions import add_boundary_conditions
from tiel.decks.translation.calculix_warnings import load_warnings
from tiel.decks.translation.composites import is_composite
from tiel.decks.translation.concentrated_loads import add_concentrated_loads
from tiel.decks.translation.constraints import Constraints
from tiel.decks.translation.contact_pairs import ContactPairs
from tiel.decks.translation.contacts import add_contacts
from tiel.decks.translation.coupling_warnings import coupling_warnings
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.distributed_loads import add_distributed_loads
from tiel.decks.translation.elements import element_notes, model_of
from tiel.decks.translation.gaps import overlaps
from tiel.decks.translation.history import History, steps_to_solve
from tiel.decks.translation.imperfections import Job, Shapes, job_of, shift_nodes
from tiel.decks.translation.initial_stress import add_initial_stress
from tiel.decks.translation.interactions import unused_interactions
from tiel.decks.translation.lattice import Lattice
from tiel.decks.translation.materials import read_definitions
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.probes import add_probes
from tiel.decks.translation.refusals import CannotFollow, require_supported
from tiel.decks.translation.sections import Sections, materials_of
from tiel.decks.translation.steps import read_steps, steps_up_to, with_keyword
from tiel.decks.translation.ties import add_ties
from tiel.decks.translation.tools import Tools
from tiel.decks.translation.viscosity import least_time
from tiel.mesh import Remarks, checked
from tiel.problem import ConditionalWarning
from tiel.runtime.errors import InputError

import numpy as np


class Model:
    """A deck and its mesh, which all readings of the same cards share.

    shapes: what has been found so far by the jobs that its imperfections name.
    """

    def __init__(self, deck: Deck, shapes: Mapping[Job, Shapes] | None = None) -> None:
        self.deck = deck
        self._shapes = shapes or {}

    def with_cards(self, cards: Sequence[Card]) -> "Model":
        if list(map(id, cards)) == list(map(id, self.deck.cards)):
            return self
        return Model(Deck(self.deck.path, list(cards)), self._shapes)

    @cached_property
    def assembly(self) -> Assembly:
        assembly = self.deck.assembly(Remarks())
        shift_nodes(assembly, with_keyword(self.deck.statements(), "IMPERFECTION"), self._shapes)
        return assembly

    @cached_property
    def lattice(self) -> Lattice:
        """That of the mesh after any contacts have adjusted its nodes."""
        assembly = self.assembly
        cards = self.deck.statements()
        remarks = deepcopy(assembly.remarks)
        lattice = self._lattice_as_it_stands()
        shifts = adjustments(cards, Names(assembly, lattice, spare=0))
        if shifts.any():
            assembly.points += shifts
            assembly.remarks = remarks
            remarks.notes.append(note_on_adjustments(shifts))
            lattice = self._lattice_as_it_stands()
        lattice.overlaps = overlaps(cards, Names(assembly, lattice, spare=0))
        return lattice

    def _lattice_as_it_stands(self) -> Lattice:
        raw, origins = checked(mesh_source(self.assembly), self.deck.path)
        raw.remarks.notes[:] = [x for x in raw.remarks.notes if not x.endswith(NOT_OF_THE_MESH)]
        return Lattice(raw, origins, self.assembly.blocks)


class Translation:
    """A deck, read in one dialect up to one step.

    steps: the step that is asked for, and those before it.
    solved_steps: the numbers of the steps that a later one needs solved, and of the last.
    jobs: those that its imperfections name, with the place of each.
    warnings: those on the reading as a whole.
    """

    def __init__(self, model: Model, step: int | None, dialect: Dialect) -> None:
        self._model = model
        self.dialect = dialect
        self.warnings: list[ConditionalWarning] = []
        self._all_steps = read_steps(model.deck.statements(), model.deck.path)
        self.steps = steps_up_to(self._all_steps, step, dialect.is_abaqus)
        self.solved_steps = steps_to_solve(self.steps)
        cards = [card for x in self.steps for card in (*x.before, x.card, *x.cards)]
        self._materials = read_definitions(cards)
        self._sections = with_keyword(cards, "SOLIDSECTION")
        self._remarks = require_supported(self._without_unused_definitions(cards), self._is_damped)
        jobs = ((job_of(card), card.where()) for card in with_keyword(cards, "IMPERFECTION"))
        self.jobs = {job: where for job, where in jobs if job}
        self.assembly = model.assembly
        self._model_name = model_of(self.assembly, self._sections, self._remarks)

    @property
    def lattice(self) -> Lattice:
        return self._model.lattice

    @property
    def _is_damped(self) -> bool:
        return any(step.is_dynamic for step in self.steps)

    @cached_property
    def trial_plans(self) -> list[Plan]:
        """A plan for each step that is solved, as if none of the earlier ones moved anything."""
        zero = np.zeros((len(self.lattice.x), self.lattice.dim))
        displacements = dict.fromkeys(self.solved_steps, zero)
        return [self._make_plan(number, displacements) for number in self.solved_steps]

    def plan(self, number: int, displacements: Mapping[int, np.ndarray]) -> Plan:
        """Return a step's plan, given the lattice's displacement after the earlier solved steps."""
        if number == self.solved_steps[0]:
            return self.trial_plans[0]
        return self._make_plan(number, displacements)

    def _without_unused_definitions(self, cards: Sequence[Statement]) -> list[Statement]:
        names = [card.options.get("MATERIAL", "") for card in cards]
        names += [
            row[2] for x in filter(is_composite, self._sections) for _, row in x.padded_rows(3)
        ]
        used = {key for name in names for key in lookup_keys(name)}
        unused_cards = set(map(id, unused_interactions(cards)))
        for key, material in self._materials.items():
            if key not in used:
                unused_cards.update(map(id, material.cards))
        return [card for card in cards if id(card) not in unused_cards]

    def _make_plan(self, number: int, displacements: Mapping[int, np.ndarray]) -> Plan:
        """Plan to follow the steps where they matter, or else to do without if that is sound."""
        pairs = ContactPairs(self.steps[:number], self.dialect)
        try:
            return self._plan_despite(None, number, pairs, displacements)
        except CannotFollow as error:
            obstacle = error
            refusal = str(error)
            if any(pair.has_friction for pair in pairs.acting):
                refusal += " Without friction, the way to the last state would not matter."
        except InputError as error:  # perhaps of a load that is gone by the last step
            where = self.steps[number - 1].card.where()
            obstacle = CannotFollow(where, "a load that has ended before this step", "")
            refusal = str(error)
        try:
            return self._plan_despite(obstacle, number, pairs, displacements)
        except CannotFollow:
            raise InputError(refusal) from None

    def _plan_despite(
        self,
        obstacle: CannotFollow | None,
        number: int,
        pairs: ContactPairs,
        displacements: Mapping[int, np.ndarray],
    ) -> Plan:
        dialect = self.dialect
        steps = self.steps[:number]
        cards = [card for step in steps for card in (*step.before, *step.cards)]
        plan = Plan(self.lattice, self._model_name, dialect)
        plan.remarks.notes += [
            f"step {number} of {len(self._all_steps)} is read as {dialect} reads it, and solved "
            "with tiel's own elements, increments and solver",
            *self._remarks.notes,
        ]
        plan.remarks.warnings += self._remarks.warnings
        names = Names(self.assembly, self.lattice, spare=len(with_keyword(cards, "RIGIDBODY")))
        for card in with_keyword(cards, "TRANSFORM"):
            names.read_transform(card)

        used = [x for card in self._sections for x in materials_of(card, self._materials)]
        hyperelastic = next((x.law for x in used if x.law.keyword != "ELASTIC"), None)
        history = History(
            steps, names, plan, displacements, hyperelastic, least_time(used), pairs.acting
        )
        request = history.request(obstacle)
        loading = request.loading
        plan.parts.start = request.start
        plan.parts.settings = request.settings | {"free": True}
        plan.needs_density = request.needs_density

        supported = add_boundary_conditions(loading, names, plan)
        sections = Sections(names, plan, request)
        sections.add(self._sections, self._materials)
        add_ties(cards, names, plan)
        tools = Tools(cards, loading, names, plan)
        add_contacts(pairs, steps, request, tools, names, plan)
        on_the_body = loading.without(list(tools.probes))
        constraints = Constraints(replace(request, path=on_the_body), names, plan)
        constraints.add(cards, supported)
        tools.require_unattached(constraints)
        for forces, amplitude in on_the_body.forces:
            with plan.following(amplitude):
                add_concentrated_loads(forces, constraints, names, plan)
        add_distributed_loads(request, names, plan)
        with plan.following(loading.stress_amplitude):
            add_initial_stress(request.stresses, names, plan, sections.is_oriented)
        add_probes(steps, constraints, tools.probes, names, plan)

        if not dialect.is_abaqus:
            of_loads = load_warnings(loading, request.conditions, names)
            plan.calculix_warnings += map(ConditionalWarning, of_loads)
            plan.calculix_warnings += coupling_warnings(
                constraints.couplings, constraints.equations, request, names
            )
        plan.remarks.notes += element_notes(self.assembly, dialect, sections.is_heated_unevenly)
        return plan
