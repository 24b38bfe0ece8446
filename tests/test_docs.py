"""Runs what the manual shows.

A block after `<!-- file: NAME -->` is saved under that name. In a `console` block, each line after
`$ ` is run, and must print the lines below it. A `python` block that is not a file is run too.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)```", re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if re.search("```(console|python)", page.read_text())
]


def output_of(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    shutil.copytree(ROOT / "studies/formulations", tmp_path / "studies/formulations")
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            output_of([sys.executable, "-c", text], tmp_path)
        elif language == "console":
            for step in re.split(r"(?m)^\$ ", text)[1:]:
                command, *shown = step.splitlines()
                command = re.sub(r"(^|-n \d )tiel ", r"\1python -m tiel ", command)
                printed = output_of(["sh", "-c", command], tmp_path)
                for line in shown:
                    assert " ".join(line.split()).removesuffix("…") in printed


@pytest.mark.parametrize("page", [ROOT / "README.md"])
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
