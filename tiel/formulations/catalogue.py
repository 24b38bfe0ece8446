"""The built-in formulations, and the look-up of any formulation by its name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tiel.formulations.base import Formulation
from tiel.formulations.element import Element
from tiel.formulations.paper import Displacement, PerturbedLagrangian, under_integrated
from tiel.formulations.robust import Robust
from tiel.formulations.user import as_element, load
from tiel.runtime.errors import InputError, unknown

type Choice = str | Element | Formulation | Callable[..., Any]

BUILT_IN = {
    element.name: element
    for element in (
        Element("robust", 2, Robust),
        Element("Q1_CG", 1, Displacement(degree=1).solid),
        Element("Q2_CG", 2, Displacement(degree=2).solid),
        Element("Q1_CG_UI_lambda", 1, under_integrated("lam")),
        Element("Q1_CG_UI_beta", 1, under_integrated("beta")),
        Element("Q1_CG_UI_beta_lambda", 1, under_integrated("beta", "lam")),
        Element("Q1_P0", 1, PerturbedLagrangian(cellwise={"beta"}).solid),
        Element("Q1_P0_P0", 1, PerturbedLagrangian(cellwise={"beta", "lam"}).solid),
    )
}

CUBIC = Element("robust", 3, partial(Robust, degree=3))  # error bars come from it


def find_element(choice: Choice) -> Element:
    """Return the element that a user has chosen.

    The choice is a built-in name, "file.py:Name", a class, an instance or a function of (u, v, m).
    """
    if isinstance(choice, Element):
        return choice
    if not isinstance(choice, str):
        return as_element(choice)
    if choice in BUILT_IN:
        return BUILT_IN[choice]
    file, _, name = choice.rpartition(":")
    if not file:
        raise InputError(f"{unknown('element', choice, BUILT_IN)} Name your own as file.py:Name.")
    return replace(load(Path(file), name), name=Path(choice).name)
