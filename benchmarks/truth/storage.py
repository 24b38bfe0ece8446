"""The file that keeps the truths which take too long to compute on each run."""

import json
from pathlib import Path

_FILE = Path(__file__).with_name("converged.json")


def stored():
    """Return, by family and by number, the value, the size and the uncertainty."""
    return json.loads(_FILE.read_text())


def store(family, truths):
    numbers = {name: [float(f"{x:.11g}") for x in truth] for name, truth in truths.items()}
    blocks = []
    for title, block in sorted((stored() | {family: numbers}).items()):
        rows = ",\n".join(f'    "{name}": {json.dumps(row)}' for name, row in block.items())
        blocks.append(f'  "{title}": {{\n{rows}\n  }}')
    _FILE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
