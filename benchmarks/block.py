"""The 3D benchmark, as each program's input: a unit cube of unstructured tetrahedra, clamped at
x = 0 and sheared at x = 1, with its fibre along (3, 2, 1).
"""

from tiel import Material
from tiel.mesh.formats.gmsh import session

import numpy as np


def write_meshes(folder, name, size):
    """As .msh, as arrays for NGSolve, and at second order for CalculiX."""
    with session() as gmsh:
        model = gmsh.model
        model.occ.addBox(0, 0, 0, 1, 1, 1)
        model.occ.synchronize()
        model.mesh.setSize(model.getEntities(0), size)
        model.addPhysicalGroup(3, [1], name="body")
        model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(str(folder / f"{name}.msh"))
        for order in (1, 2):
            model.mesh.setOrder(order)
            model.mesh.renumberNodes()
            tags, x, _ = model.mesh.getNodes()
            parts = {"cells": (3, 1), "held": (2, 1), "loaded": (2, 2)}
            found = {key: model.mesh.getElements(*entity) for key, entity in parts.items()}
            rows = {
                key: n[0].reshape(len(t[0]), -1).astype(int) - 1 for key, (_, t, n) in found.items()
            }
            np.savez(
                folder / f"{name}-{order}.npz", points=x.reshape(-1, 3)[np.argsort(tags)], **rows
            )


def write_case(folder, name, p, formulation="robust"):
    path = folder / f"{name}-{p:g}-{formulation}.toml"
    path.write_text(f"""
        mesh = {{file = "{name}.msh"}}
        material = [{{E_t = 1, p = {p}, q = 1, nu_l = 0.3, nu_t = 0.3, fibre = [3, 2, 1]}}]
        support = [{{on = "xmin", u = [0, 0, 0]}}]
        load = [{{on = "xmax", traction = [0, 0, 1]}}]
        solve = {{formulation = "{formulation}"}}
    """)
    return path


def write_deck(folder, name, p):
    """C3D10 elements. A uniform traction loads only the mid-side nodes of a face."""
    mesh = np.load(folder / f"{name}-2.npz")
    points, loaded = mesh["points"], mesh["loaded"]
    areas = (
        np.linalg.norm(
            np.cross(*(points[loaded[:, i]] - points[loaded[:, 0]] for i in (1, 2))), axis=1
        )
        / 2
    )
    forces = np.bincount(loaded[:, 3:].ravel(), areas.repeat(3) / 3)
    m = Material.from_ratios(E_t=1, p=p, q=1, nu_l=0.3, nu_t=0.3)
    cells = mesh["cells"][:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]] + 1
    lines = [
        "*NODE",
        *(f"{i}, {x:.13f}, {y:.13f}, {z:.13f}" for i, (x, y, z) in enumerate(points, 1)),
        "*ELEMENT, TYPE=C3D10, ELSET=BODY",
        *(f"{i}, {', '.join(map(str, nodes))}" for i, nodes in enumerate(cells, 1)),
        "*ORIENTATION, NAME=FIBRE\n3., 2., 1., -2., 3., 0.",
        "*MATERIAL, NAME=M\n*ELASTIC, TYPE=ENGINEERING CONSTANTS",
        f"{m.E_l}, 1., 1., 0.3, 0.3, 0.3, {m.G_l:.13f}, {m.G_l:.13f}\n{m.mu_t:.13f}, 0.",
        "*SOLID SECTION, ELSET=BODY, MATERIAL=M, ORIENTATION=FIBRE\n*BOUNDARY",
        *(f"{node + 1}, 1, 3" for node in np.unique(mesh["held"])),
        "*STEP\n*STATIC, SOLVER=SPOOLES\n*CLOAD",
        *(f"{node + 1}, 3, {forces[node]:.12e}" for node in np.flatnonzero(forces)),
        "*EL PRINT, ELSET=BODY, TOTALS=ONLY\nELSE\n*END STEP\n",
    ]
    path = folder / f"{name}.inp"
    path.write_text("\n".join(lines))
    return path
