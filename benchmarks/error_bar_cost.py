"""What the error bars add to a run's time and peak memory, on one rank. Linux only.

./run python benchmarks/error_bar_cost.py [cube] [carbon] [plate] [panel] [modes]
"""

import resource
from dataclasses import replace
from functools import partial

import parts
from jobs import do_as_asked, show, solved
from parts import CARBON, OBLIQUE, cube, fibre

BRACKET = parts.bracket(f"{fibre()}, density = 1", 30)
JOBS = {
    "cube": (cube(fibre(), 37.5), ""),
    "carbon": (cube(f"{CARBON}, {OBLIQUE}"), ""),
    "plate": (parts.plate(CARBON, 31), ""),
    "panel": (parts.panel(fibre(), 435), ""),
    "modes": (replace(BRACKET, rest=BRACKET.rest.partition("\n")[0]), 'analysis = "modes"'),
}


def processor_seconds():
    """Those of all finished children. Other work on the machine hardly changes them."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(name, folder):
    part, settings = JOBS[name]
    solved(folder, part.at(part.n / 4), solve=settings, error_bars=True)  # to compile
    figures = []
    for error_bars in (False, True):
        start = processor_seconds()
        job = solved(folder, part, solve=settings, error_bars=error_bars)
        figures.append((processor_seconds() - start, job.run.gibibytes))
    if not job.summary["quantities"]:
        raise SystemExit(f"{name} got no error bars")
    rows = [
        [unit, f"{without:.2f}", f"{with_bars:.2f}", f"{with_bars / without:.2f}"]
        for unit, without, with_bars in zip(("seconds", "GiB"), *figures, strict=True)
    ]
    show(f"{name}, {job.summary['dofs']:,} unknowns", ["", "without", "with", "ratio"], rows)


do_as_asked({name: partial(compare, name) for name in JOBS}, __doc__)
