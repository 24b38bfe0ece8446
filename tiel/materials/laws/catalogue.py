"""Materials by the name of their law, as a case file gives them."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from tiel.materials.laws.base import NonlinearMaterial
from tiel.materials.laws.named import Guccione, HolzapfelOgden, MooneyRivlin, NamedLaw, Yeoh
from tiel.materials.laws.user import Hyperelastic
from tiel.runtime.errors import InputError, unknown

NAMED_LAWS: dict[str, type[NamedLaw]] = {
    "mooney_rivlin": MooneyRivlin,
    "yeoh": Yeoh,
    "guccione": Guccione,
    "holzapfel_ogden": HolzapfelOgden,
}
LAW_CONSTANTS = tuple(dict.fromkeys(f.name for law in NAMED_LAWS.values() for f in fields(law)))


def material_of_law(law: str, given: Mapping[str, Any]) -> NonlinearMaterial:
    """`law` is a name, or "file.py:name"."""
    if ":" in law:
        for key in given.keys() - {"K", "constants"}:
            raise InputError(f"your own law takes {key} in a table: constants = {{ {key} = … }}.")
        return Hyperelastic(law, **given)
    if law not in NAMED_LAWS:
        raise InputError(
            f"{unknown('law', law, NAMED_LAWS)} For neo-Hooke, leave law out and give E and nu. "
            "Name your own as file.py:name."
        )
    needed = {f.name: f.default is MISSING for f in fields(NAMED_LAWS[law])}
    for key in given.keys() - needed.keys():
        raise InputError(unknown(f"constant of {law}", key, needed))
    if missing := [key for key in needed if needed[key] and key not in given]:
        raise InputError(f"the law {law} lacks {', '.join(missing)}.")
    return NAMED_LAWS[law](**given)
