"""How the time and the memory to open a deck grow with its size.

Each deck is a cube of hexahedra in a part, with an element set and an orientation for every
hundred elements, a node set for each layer of nodes, and a surface.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from tiel.runtime.tables import table

import numpy as np

OPEN = """
import resource, sys, time, tiel.mesh, tiel.decks.reader
def peak(): return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
before = peak()
start = time.perf_counter()
tiel.read_mesh(sys.argv[1])
print(time.perf_counter() - start, peak() - before)
"""


def write_deck(path: Path, n: int) -> None:
    ids = np.arange(1, (n + 1) ** 3 + 1).reshape(n + 1, n + 1, n + 1)
    corners = [(i, j, k) for k in (0, 1) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    cells = [ids[i : n + i, j : n + j, k : n + k].ravel() for i, j, k in corners]
    with path.open("w") as file:
        file.write("*Part, name=Cube\n*Node\n")
        nodes = np.column_stack([ids.ravel(), np.indices(ids.shape).reshape(3, -1).T / n])
        np.savetxt(file, nodes, "%d, %.9g, %.9g, %.9g")
        file.write("*Element, type=C3D8, elset=All\n")
        np.savetxt(file, np.column_stack([np.arange(1, n**3 + 1), *cells]), "%d", ", ")
        for first in range(1, n**3, 100):
            file.write(f"*Elset, elset=Grain{first}, generate\n{first}, {first + 99}\n")
            file.write(f"*Orientation, name=Axes{first}\n1, {first}, 0, 0, 0, 1\n")
            file.write(f"*Solid Section, elset=Grain{first}, orientation=Axes{first}\n")
        for number, layer in enumerate(ids):
            file.write(f"*Nset, nset=Layer{number}\n")
            np.savetxt(file, layer, "%d", ", ")
        file.write("*Surface, name=Skin\nAll,\n*End Part\n*Instance, name=C, part=Cube\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, nargs="+", default=[25, 50, 100], help="cells on an edge")
    rows = []
    for n in parser.parse_args().n:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cube.inp"
            write_deck(path, n)
            printed = subprocess.check_output([sys.executable, "-c", OPEN, path], text=True)
        seconds, mebibytes = map(float, printed.split())
        count = n**3
        totals = [f"{count:,}", f"{seconds:.1f}", f"{mebibytes:.0f}"]
        per_element = [f"{1e6 * seconds / count:.1f}", f"{1024 * mebibytes / count:.1f}"]
        rows.append(totals + per_element)
    print(table(["elements", "seconds", "MiB", "µs each", "KiB each"], rows))


if __name__ == "__main__":
    main()
