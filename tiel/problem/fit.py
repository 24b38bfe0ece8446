"""Check that each part of a problem suits its mesh and its model. All checks are collective."""

from tiel.mesh import Mesh, names_of
from tiel.problem import values
from tiel.problem.cavities import Cavity
from tiel.problem.contacts import Contact, faces_in, opposite_of
from tiel.problem.cracks import Crack, check_crack
from tiel.problem.edges import Edge, check_edge
from tiel.problem.expressions import COORDINATES
from tiel.problem.lines import line_of
from tiel.problem.loads import LOAD_KINDS, Load, is_prestate, kind_of, values_of
from tiel.problem.placing import group_of
from tiel.problem.sections import Section, directions
from tiel.problem.sheets import Sheet, check_sheet
from tiel.problem.supports import Constraint, Support, faces_of, foundation_of, prescribed_by
from tiel.runtime.errors import InputError

type Part = Section | Support | Constraint | Load | Cavity | Contact | Edge | Sheet | Crack

_VECTORS = ("u", *(key for key, kind in LOAD_KINDS.items() if kind.check is values.vector))


def check_fit(part: Part, mesh: Mesh, model: str | None) -> None:
    """Refuse a part that does not suit the mesh or the model.

    Looking up a group, a region or a field refuses a name that the mesh does not have.
    """
    if isinstance(part, Section):
        _check_section(part, mesh, model)
    elif isinstance(part, Cavity):
        names_of(mesh).place(part.on)
    elif isinstance(part, Edge):
        check_edge(part, mesh)
    elif isinstance(part, Crack):
        check_crack(part, mesh)
    elif isinstance(part, Contact):
        _check_contact(part, mesh, model)
    elif isinstance(part, Sheet):
        check_sheet(part, mesh, model)
    elif isinstance(part, Constraint):
        for name in faces_of(part):
            names_of(mesh).place(name)
        if part.angle and model == "axisymmetric":
            raise InputError("an axisymmetric model cannot be periodic at an angle. Leave it out.")
    else:
        _check_placed(part, mesh, model)
        if isinstance(part, Load):
            _check_load(part, mesh, model)


def out_of_plane_key(part: Support | Load, model: str | None) -> str:
    """Return the key by which a support or a load acts out of a 2D body's plane, if any."""
    for key in _VECTORS:
        if len(getattr(part, key, None) or ()) == 3:
            return key
    if isinstance(part, Support):
        return "" if part.uz is None else "uz"
    twists = part.moment is not None and model == "axisymmetric"
    if twists or isinstance(part.moment, tuple):
        return "moment"
    for key in ("yz", "xz"):
        if key in (part.initial_stress or ()):
            return f"initial_stress.{key}"
    return ""


def _check_section(section: Section, mesh: Mesh, model: str | None) -> None:
    takes_a_thickness = model in (None, "plane_stress", "plane_strain") or (
        section.layup and model == "3d"
    )
    if section.thickness is not None and not takes_a_thickness:
        raise InputError(
            f"only plane stress and plane strain have a thickness, and this model is {model}. "
            "Leave it out."
        )
    for direction in directions(section):
        vector = direction.vector
        key = ("fibre", "across", "normal")[direction.axis]
        if isinstance(vector, str):
            names_of(mesh).varies_in_a_cell(vector)
        elif vector is not None and len(vector) not in (mesh.dim, 3):
            raise InputError(f"{key} has {len(vector)} components, but the mesh is {mesh.dim}D.")
        for value in direction.given:
            values.check_ufl(value, direction.title, mesh.domain)
    names_of(mesh).region(section.region)


def _check_contact(contact: Contact, mesh: Mesh, model: str | None) -> None:
    for name in faces_in(contact):
        names_of(mesh).place(name)
    kind = opposite_of(contact)
    if kind == "cylinder" and mesh.dim == 2:
        raise InputError("in 2D a round tool is a sphere, with a centre and a radius. Give that.")
    tool = getattr(contact, kind) if kind not in ("shape", "against") else {}
    vectors = {f"{kind}.{key}": x for key, x in tool.items() if key != "radius"}
    for key, vector in (vectors | {"u": contact.u, "force": contact.force}).items():
        if vector is not None and len(vector) != mesh.dim:
            raise InputError(f"{key} has {len(vector)} components, but the mesh is {mesh.dim}D.")
    if model == "axisymmetric" and contact.force and contact.force[0] != 0:
        raise InputError("in axisymmetry, a tool's force must lie along the axis, y.")


def _check_placed(part: Support | Load, mesh: Mesh, model: str | None) -> None:
    for key in ("at", *_VECTORS):
        vector = getattr(part, key, None)
        if vector is not None and len(vector) not in (mesh.dim, mesh.dim if key == "at" else 3):
            raise InputError(f"{key} has {len(vector)} components, but the mesh is {mesh.dim}D.")
    key = out_of_plane_key(part, model)
    if key and model == "plane_stress":
        raise InputError(
            f"{key} acts along z, but a body in plane stress moves only in its plane. "
            "Leave that out, or use another model."
        )
    codimension = mesh.dim - group_of(part, mesh).dim
    integral = None
    if isinstance(part, Support):
        given = [*prescribed_by(part), *foundation_of(part).values()]
    else:
        given = list(values_of(part))
        if codimension < 2 and not is_prestate(part):
            integral = ("cell", "facet")[codimension]
    for value in given:
        values.check_ufl(value, str(part), mesh.domain, integral)


def _check_load(load: Load, mesh: Mesh, model: str | None) -> None:
    kind = kind_of(load)
    is_axisymmetric = model == "axisymmetric"
    if kind.startswith("axial") and model not in (None, "generalised_plane_strain"):
        raise InputError(f'{kind} needs model = "generalised_plane_strain".')
    if mesh.dim == 3 and isinstance(load.moment, float):
        raise InputError("moment needs three components in 3D, such as [0, 0, 5].")
    for key in ("moment", "gravity"):
        vector = getattr(load, key)
        if is_axisymmetric and isinstance(vector, tuple) and any(x != 0.0 for x in vector[::2]):
            raise InputError(f"in axisymmetry, {key} must lie along the axis, y.")
    if model == "plane_stress" and (load.initial_stress or {}).get("zz", 0.0) != 0.0:
        raise InputError("initial_stress.zz is zero in plane stress. Leave it out.")
    if load.spin is not None and mesh.dim == 2:
        along, through = line_of(load.spin, model)
        if is_axisymmetric and (along[::2].any() or through[::2].any()):
            raise InputError("in axisymmetry, the spin must be about the axis, y.")
        if along[:2].any() and (along[2] or through[2]):
            raise InputError("in 2D, the axis of spin must lie in the plane or be normal to it.")
    text = load.temperature
    if isinstance(text, str) and text not in names_of(mesh).of_scalars:
        try:
            values.scalar("temperature", text)
        except InputError as error:
            known = ", ".join(names_of(mesh).of_scalars) or "none"
            raise InputError(
                f"{error} The mesh's nodal fields of one number are: {known}."
            ) from None
        values.require_variables("a temperature", [text], (*COORDINATES, "t"))
    elif isinstance(text, str) and "t" in values.variables_of(text):
        raise InputError(
            f"the temperature {text!r} could be a field or the time. Rename the field."
        )
