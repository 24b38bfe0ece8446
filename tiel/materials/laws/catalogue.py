"""Make a hyperelastic material from the name of its law, as a case file gives it."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from itertools import chain
from typing import Any

from tiel.materials import require_known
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
_FIELDS = chain.from_iterable(map(fields, NAMED_LAWS.values()))
LAW_CONSTANTS = tuple(dict.fromkeys(field.name for field in _FIELDS))


def material_of_law(law: str, given: Mapping[str, Any]) -> NonlinearMaterial:
    """Make a material from its constants and its law, which is a name or "file.py:name"."""
    if ":" in law:
        misplaced = [key for key in given if key not in ("K", "constants")]
        if misplaced:
            key = misplaced[0]
            raise InputError(f"your own law takes {key} in a table: constants = {{ {key} = … }}.")
        return Hyperelastic(law, **given)
    if law not in NAMED_LAWS:
        raise InputError(
            f"{unknown('law', law, NAMED_LAWS)} For neo-Hooke, leave law out and give E and nu. "
            "Name your own as file.py:name."
        )
    is_required = {field.name: field.default is MISSING for field in fields(NAMED_LAWS[law])}
    require_known(f"constant of {law}", given, is_required)
    missing = [key for key in is_required if is_required[key] and key not in given]
    if missing:
        raise InputError(f"the law {law} lacks {', '.join(missing)}.")
    return NAMED_LAWS[law](**given)
