"""`tiel mesh`: print a mesh's size, and the names of its groups and fields."""

from argparse import Namespace

from tiel.decks import read_mesh
from tiel.mesh import SIDES, contents_of
from tiel.runtime.command import say
from tiel.runtime.errors import position
from tiel.runtime.tables import table


def main(args: Namespace) -> None:
    mesh = read_mesh(args.file, extra=args.extra, surface=args.surface)
    contents = contents_of(mesh)
    names = contents.names
    low, high = (
        position(corner, contents.body.diameter)
        for corner in mesh.bounds[:, : mesh.domain.geometry.dim]
    )
    nodes = mesh.domain.geometry.index_map().size_global
    say(f"{mesh.cell_count:,} {mesh.cell_type} cells of order {mesh.degree}, {nodes:,} nodes")
    say(f"{'A surface' if contents.body.is_a_surface else f'{mesh.dim}D'}, from {low} to {high}\n")
    kinds = [*("points", "edge", "face")[: mesh.dim], "region"]
    rows = [
        [
            " or ".join(filter(None, (label.alias, label.name))),
            "" if label.number is None else str(label.number),
            kinds[label.dim],
            f"{label.size:,}",
        ]
        for label in sorted(names.labels, key=lambda label: -label.dim)
    ]
    say(table(["name", "number", "kind", "members"], rows) if rows else "It has no groups.")
    sides = SIDES[: 2 * mesh.domain.geometry.dim]
    say(f"\nFlat sides of its bounding box go by {', '.join(sides)} too.")
    if names.of_fields():
        say(f"Fields that can give the fibre: {', '.join(names.of_fields())}")
    if names.of_scalars:
        say(f"Fields that can give a temperature: {', '.join(names.of_scalars)}")
    for note in contents.notes:
        say(f"Note: {note}.")
    for warning in contents.warnings:
        say(f"Warning: {warning}.")
