"""A part's mesh as the peers take it. Each is held at x = 0 and sheared at its other end."""

from tiel.mesh.formats.gmsh import session

import numpy as np

# By a cell's number of nodes: CalculiX's name for it, and its order of gmsh's nodes.
HEXAHEDRON = [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
CELLS = {10: ("C3D10", [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]), 20: ("C3D20", HEXAHEDRON)}


def arrays(mesh, order):
    """Regions are numbered from 0. Second-order hexahedra have twenty nodes."""
    with session() as gmsh:
        model = gmsh.model
        gmsh.merge(str(mesh))
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
        model.mesh.setOrder(order)
        model.mesh.renumberNodes()
        tags, x, _ = model.mesh.getNodes()
        points = x.reshape(-1, 3)[np.argsort(tags)]
        (kind,) = model.mesh.getElementTypes(3)
        found = [model.mesh.getElementsByType(kind, tag) for _, tag in model.getEntities(3)]
        parts = [nodes.reshape(len(ids), -1).astype(int) - 1 for ids, nodes in found]
        corners, count = (3, 4) if parts[0].shape[1] in (4, 10) else (4, 6)
        faces = model.mesh.getElementFaceNodes(kind, corners).astype(int) - 1
    cells = np.concatenate(parts)
    faces = faces.reshape(count * len(cells), -1)
    ends = {"held": 0, "loaded": points[:, 0].max()}
    return {
        "points": points,
        "cells": cells,
        "regions": np.arange(len(parts)).repeat([len(part) for part in parts]),
    } | {name: faces[np.isclose(points[faces, 0], x).all(axis=1)] for name, x in ends.items()}


def write_arrays(mesh):
    np.savez(path := mesh.with_suffix(".npz"), **arrays(mesh, 1))
    return path


def write_deck(mesh, constants, fibres, modes=0):
    """Nine engineering constants in CalculiX's order, and a fibre for each region.

    If it asks for so many `modes`, it has no load, and a density of 1e-9. With 1, CalculiX would
    pass over those below its shift, which is one radian in a unit of time.
    """
    found = arrays(mesh, 2)
    points, loaded, (element, order) = (
        found["points"],
        found["loaded"],
        CELLS[found["cells"].shape[1]],
    )
    corners = loaded.shape[1] // 2
    spans = (points[loaded[:, i]] - points[loaded[:, 0]] for i in (1, corners - 1))
    areas = np.linalg.norm(np.cross(*spans), axis=1) * (corners - 2) / 2
    shares = np.repeat([0 if corners == 3 else -1 / 12, 1 / 3], corners)
    forces = np.bincount(loaded.ravel(), np.outer(areas, shares).ravel())
    lines = [
        "*NODE",
        *(f"{i}, {x:.12g}, {y:.12g}, {z:.12g}" for i, (x, y, z) in enumerate(points, 1)),
    ]
    lines += ["*MATERIAL, NAME=M\n*ELASTIC, TYPE=ENGINEERING CONSTANTS"]
    lines += [", ".join(f"{x:.13g}" for x in row) for row in (constants[:8], [constants[8], 0])]
    lines.append("*DENSITY\n1.e-9")
    for region, (x, y, z) in enumerate(fibres):
        lines.append(f"*ELEMENT, TYPE={element}, ELSET=R{region}")
        for cell in np.flatnonzero(found["regions"] == region):
            numbers = list(map(str, [cell + 1, *found["cells"][cell, order] + 1]))
            lines.append(",\n".join(filter(None, map(", ".join, (numbers[:16], numbers[16:])))))
        lines += [
            f"*ORIENTATION, NAME=F{region}\n{x:.12f}, {y:.12f}, {z:.12f}, {-y:.12f}, {x:.12f}, 0.",
            f"*SOLID SECTION, ELSET=R{region}, MATERIAL=M, ORIENTATION=F{region}",
            f"*ELSET, ELSET=BODY\nR{region}",
        ]
    lines += ["*BOUNDARY", *(f"{node + 1}, 1, 3" for node in np.unique(found["held"]))]
    vibration = [f"*STEP\n*FREQUENCY, SOLVER=SPOOLES\n{modes}\n*NODE FILE\nU\n*END STEP\n"]
    static = [
        "*STEP\n*STATIC, SOLVER=SPOOLES\n*CLOAD",
        *(f"{node + 1}, 3, {forces[node]:.12e}" for node in np.flatnonzero(forces)),
        "*EL PRINT, ELSET=BODY, TOTALS=ONLY\nELSE\n*END STEP\n",
    ]
    (path := mesh.with_suffix(".inp")).write_text(
        "\n".join(lines + (vibration if modes else static))
    )
    return path
