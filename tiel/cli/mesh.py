"""tiel mesh"""

from argparse import Namespace

from tiel.command import say
from tiel.errors import place
from tiel.mesh import read_mesh
from tiel.mesh.distributed import SIDES
from tiel.output.tables import table


def main(args: Namespace) -> None:
    mesh = read_mesh(args.file)
    low, high = (place(corner, mesh._diameter) for corner in mesh.bounds[:, : mesh.dim])
    nodes = mesh.domain.geometry.index_map().size_global
    say(f"{mesh.cell_count:,} {mesh.cell_type} cells of order {mesh.degree}, {nodes:,} nodes")
    say(f"{mesh.dim}D, from {low} to {high}\n")
    kinds = [*("points", "edge", "face")[: mesh.dim], "region"]
    rows = [
        [group.name, str(group.number or ""), kinds[group.dim], f"{group.size:,}"]
        for group in sorted(mesh._groups, key=lambda group: -group.dim)
    ]
    say(table(["name", "number", "kind", "members"], rows) if rows else "It has no groups.")
    say(f"\nFlat sides of its bounding box go by {', '.join(SIDES[: 2 * mesh.dim])} too.")
    if mesh._fields:
        say(f"Fields that can give the fibre: {', '.join(mesh._fields)}")
    for note in mesh.notes:
        say(f"Note: {note}.")
