import logging
import os
import re
from pathlib import Path

# Tests run two at a time, so BLAS threads would only fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Their meshes are small, so they would spend most of their time in the optimiser.
os.environ.setdefault("TIEL_CFLAGS", "-O0")
# With nobody to advise, a solve compiles no estimate of its error until one is asked for.
logging.getLogger("tiel").setLevel(logging.ERROR)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the cases of tests/long.txt")


def pytest_collection_modifyitems(config, items):
    lines = (Path(__file__).parent / "long.txt").read_text().splitlines()
    long = re.compile("|".join(line for line in lines if not line.startswith("#")))
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if long.match(item.name)])
        items[:] = [item for item in items if not long.match(item.name)]
