"""Which failure criteria suit each material, and the names of their factors."""

from tiel.materials import CRITERIA, Orthotropic
from tiel.problem import Problem, Section, needs_second_axis, ply_of, strength_of

OF_SOME_COMPONENTS = ("fibre_fracture", "delamination")  # each judges only one way to fail
# Across its fibres a unidirectional ply is isotropic, but wood is far from that.
_MOST_ANISOTROPY = 1.25  # between E2 and E3
_LEAST_ROLLING_SHEAR = 1 / 6  # G23 over E2


def criteria_of(section: Section, model: str | None) -> list[str]:
    """Return the criteria that judge a section. One without strengths has none."""
    if section.strength is None:
        return []
    suits = {
        "puck": is_unidirectional(section),
        "fibre_fracture": ply_of(section) is not None,
        "delamination": _may_delaminate(section, model),
    }
    return [name for name in CRITERIA if suits.get(name, True)]


def criteria_in(problem: Problem) -> list[str]:
    """Return those that judge any of its sections."""
    found = {name for x in problem.sections for name in criteria_of(x, problem.model)}
    return [name for name in CRITERIA if name in found]


def is_unidirectional(section: Section) -> bool:
    """Return whether it is such a ply by its constants. To give an inclination is to say so."""
    strength = strength_of(section)
    assert strength is not None
    if strength.has_inclinations:
        return True
    material = section.material
    if isinstance(material, Orthotropic):
        softer, stiffer = sorted([material.E2, material.E3])
        if stiffer > _MOST_ANISOTROPY * softer or _LEAST_ROLLING_SHEAR * softer > material.G23:
            return False
    return strength.is_unidirectional


def _may_delaminate(section: Section, model: str | None) -> bool:
    """Return whether axis 3 is the normal of some layers, and may bear a stress."""
    if ply_of(section) is not None or section.normal is not None:
        return True
    if not {"Zt", "S13"} & set(section.strength or ()):
        return False
    if section.across is not None:
        return True
    return model != "plane_stress" and (section.angle is not None or needs_second_axis(section))


def ply_quantity(laminate: str | int | None, number: int, criterion: str) -> str:
    """Return the name of a ply's factor at failure.

    >>> ply_quantity(None, 3, "puck"), ply_quantity("skin", 3, "puck")
    ('ply_3_failure_puck', 'skin_ply_3_failure_puck')
    """
    name = f"ply_{number}_failure_{criterion}"
    return name if laminate is None else f"{laminate}_{name}"
