"""The report's description of what was solved: a few lines at its top, and the whole case below."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tiel.materials import Material
from tiel.output.labels import in_words, kinds_of, label_of
from tiel.output.lines import ends_of
from tiel.output.markup import MOST_ROWS, at_most, paragraph
from tiel.problem import (
    Cavity,
    Constraint,
    Contact,
    Load,
    Problem,
    Section,
    Support,
    amplitude_of,
    as_shorthand,
    drive_of,
    formulas_in_time,
    foundation_of,
    is_coupled,
    kind_of,
    kind_of_sheet,
    loads_of,
    opposite_of,
    ply_of,
    relaxes,
    strength_of,
)
from tiel.runtime.errors import position
from tiel.runtime.tables import as_html, html_table

_ANALYSES = {
    "static": "A static analysis",
    "modes": "Natural frequencies and modes",
    "buckling": "Linear buckling",
    "homogenise": "Homogenisation of a periodic cell",
}
_LOADINGS = {
    "history": "A load history",
    "dynamic": "A dynamic analysis",
    "path": "An equilibrium path",
}
_MODELS = {"3d": "3D", "axisymmetric": "axisymmetry"}
_MOST_AT_THE_TOP = 5  # of each kind of part


def in_brief(problem: Problem, summary: Mapping[str, Any], size: float) -> Iterator[str]:
    """Yield the paragraphs at the top of a report. `size` is the body's diameter."""
    mesh = summary["mesh"]
    model = _MODELS.get(summary["model"], summary["model"].replace("_", " "))
    steps = len(summary.get("history", ()))
    in_steps = f", in {steps:,} steps" if steps > 1 else ""
    analysis = _ANALYSES[summary["analysis"]]
    if summary["analysis"] == "static":
        analysis = _LOADINGS.get(summary["loading"], analysis)
    yield paragraph(
        f"{analysis} in {model}, at {summary['strain']} strain{in_steps}. "
        f"The body reaches {_bounds(problem, size)}, and has {mesh['cells']:,} {mesh['cell_type']} "
        f"cells. The formulation is {summary['formulation']}, "
        f"with {summary['dofs']:,} unknowns (degrees of freedom)."
    )
    conditions: list[Support | Constraint] = [*problem.supports, *problem.constraints]
    lines = {name: probe for name, probe in summary["probes"].items() if "to" in probe}
    parts = {
        "Materials": list(dict.fromkeys(map(_material_in_brief, problem.sections))),
        "Layups": _layups_in_brief(problem.sections),
        "Sheets": [f"{x.name!r}, of {kind_of_sheet(x)} on {x.on!r}" for x in problem.sheets],
        "Boundary conditions": list(map(_condition_in_brief, conditions)),
        "Loads": list(map(_load_in_brief, problem.loads)),
        "Cavities": list(map(_cavity_in_brief, problem.cavities)),
        "Contacts": list(map(_contact_in_brief, problem.contacts)),
        "Cracks": [f"{x.name!r} on {x.on!r}" for x in problem.cracks],
        "Lines": [f"{name!r} {ends_of(line)}" for name, line in lines.items()],
    }
    is_driven = any(map(drive_of, problem.contacts))
    if not (loads_of(problem) or is_driven) and summary["analysis"] == "static":
        parts["Loads"] = ["none, other than any prescribed displacements"]
    for kind, names in parts.items():
        if names:
            listed = "; ".join(at_most(names, _MOST_AT_THE_TOP))
            yield f"<p><b>{kind}:</b> {as_html(listed)}.</p>"


def in_full(problem: Problem, overview: Mapping[str, str], size: float) -> str:
    """Return a table of the whole case, as tiel understood it."""
    rows = [("model", overview["model"]), ("mesh", f"{overview['mesh']}, {_bounds(problem, size)}")]
    rows += [("note", note) for note in problem.mesh.notes]
    rows += [("layup", words) for words in _layups_in_brief(problem.sections)]
    kinds: dict[str, Section] = {}
    for title, section in zip(kinds_of(problem.sections), problem.sections, strict=True):
        kinds.setdefault(title, section)
    for title, section in list(kinds.items())[:MOST_ROWS]:
        rows.append((title, "\n".join(_material_in_full(section))))
    if len(kinds) > MOST_ROWS:
        rows.append(("materials", f"and {len(kinds) - MOST_ROWS:,} more"))
    for kind in ("sheets", "supports", "constraints", "loads", "cavities", "contacts", "edges"):
        labels = list(map(label_of, getattr(problem, kind)))
        if labels:
            rows.append((kind, "\n".join(at_most(labels))))
    return html_table([*rows, ("solved", overview["solved"])])


def _bounds(problem: Problem, size: float) -> str:
    low, high = (position(x[: problem.mesh.dim], size) for x in problem.mesh.bounds)
    return f"from {low} to {high}"


def _layups_in_brief(sections: Sequence[Section]) -> list[str]:
    angles = defaultdict(list)
    for ply in filter(None, map(ply_of, sections)):
        angles[ply.laminate].append(ply.angle)
    return [
        as_shorthand(own) + ("" if region is None else f" in {region!r}")
        for region, own in angles.items()
    ]


def _material_in_brief(section: Section) -> str:
    kind = type(section.material).__name__
    if isinstance(section.material, Material):
        kind = "isotropic" if section.material.is_isotropic else "transversely isotropic"
    elif kind in ("Orthotropic", "Anisotropic"):
        kind = kind.lower()
    count = len(section.families)
    if count:
        kind += " with a family of fibres" if count == 1 else f" with {count} families of fibres"
    ply = ply_of(section)
    region = ply.laminate if ply else section.region
    if region is not None:
        kind += f" in {region!r}"
    return kind + ", relaxing" * relaxes(section) + ", damped" * bool(section.damping)


def _condition_in_brief(part: Support | Constraint) -> str:
    words = str(part).removeprefix("the ")
    if isinstance(part, Constraint):
        return words
    kinds = " and ".join(key.replace("_", " ") for key in foundation_of(part))
    return words.replace("support", kinds or "support", 1) + _in_time(part)


def _cavity_in_brief(cavity: Cavity) -> str:
    how = "only measured"
    if is_coupled(cavity):
        how = "whose pressure a function couples to its volume"
    elif cavity.pressure is not None or cavity.volume_change is not None:
        how = f"with a given {'volume' if cavity.pressure is None else 'pressure'}"
    return f"{cavity.name!r} on {cavity.on!r}, {how}{_in_time(cavity)}"


def _contact_in_brief(contact: Contact) -> str:
    kind = opposite_of(contact)
    opposite = repr(contact.against) if kind == "against" else f"a rigid {kind}"
    if drive_of(contact):
        opposite += " that a force presses" if contact.force else " that is moved"
    friction = f"a friction of {contact.friction:g}" if contact.friction else "no friction"
    where = f"on {contact.on!r}, against {opposite}"
    return f"{contact.name!r} {where}, with {friction}{_in_time(contact)}"


def _in_time(part: Load | Support | Cavity | Contact) -> str:
    amplitude = amplitude_of(part)
    if amplitude is None:
        return ""
    is_constant = isinstance(amplitude, float) and not formulas_in_time(part)
    return ", constant in time" if is_constant else ", varying in time"


def _load_in_brief(load: Load) -> str:
    words = str(load).removeprefix("the ")
    is_placed = load.on is not None or load.at is not None
    return (words.replace("load", kind_of(load), 1) if is_placed else words) + _in_time(load)


def _material_in_full(section: Section) -> Sequence[str]:
    kind = type(section.material).__name__
    constants = in_words(section.material)
    lines = [constants if kind == "Material" else f"{kind}: {constants}"]
    ply = ply_of(section)
    left_out = ["material", "region", "families", "strength", *(["normal", "ply"] if ply else [])]
    keys = in_words(section, left_out)
    lines.append(keys.replace("fibre =", "across =") if ply and ply.offset else keys)
    lines += [f"family {n}: {in_words(x)}" for n, x in enumerate(section.families, 1)]
    strength = strength_of(section)
    if strength:
        known = {key: x for key, x in strength._asdict().items() if x is not None}
        lines.append(f"strength = {in_words(known)}")
    return list(filter(None, lines))
