"""Does a long history need more memory than a short one?

It runs `tiel solve` on a relaxing strip with 100 steps and with 1,000, with all the pictures and
the report. The peak memory is that of all processes together. Its ratio should be at most 1.2.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from timing import measure

GEOMETRY = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 0.2, 0}; Point(4) = {0, 0.2, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 41; Transfinite Curve{2, 4} = 9; Transfinite Surface{1};
Physical Surface("strip") = {1}; Physical Curve("left") = {4}; Physical Curve("right") = {2};
"""
CASE = """
format = 1
mesh = { file = "strip.geo", model = "plane_strain" }
probe = [{ name = "middle", at = [0.5, 0.1] }]
support = [
    { on = "left", u = [0, 0] },
    { on = "right", ux = 0.01, amplitude = [[0, 0], [1, 1], [6, 1], [7, 0.5]] },
]

[[material]]
E_t = 1
p = 1000
q = 1
nu_l = 0.3
nu_t = 0.3
angle = 30
relaxation = [{ g = 0.4, tau = 2.0 }]

[solve]
duration = 10
error_bars = false
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--steps", type=int, nargs=2, default=[100, 1000])
    parser.add_argument(
        "--no-plots", action="store_true", help="the drawing process can hide growth"
    )
    args = parser.parse_args()
    launcher = ["mpirun", "-n", args.ranks] if args.ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "tiel", "solve", "strip.toml"]
    command += ["--no-plots"] * args.no_plots
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "strip.geo").write_text(GEOMETRY)

        def solved(steps):
            (folder / "strip.toml").write_text(f"{CASE}steps = {steps}\n")
            return measure(command, folder)

        solved(2)  # The compiler's time and memory are not to count.
        print("| steps | unknowns | memory, MiB | solving, s | writing, s | all, s | report, MB |")
        print("| --- " * 7 + "|")
        peaks = []
        for steps in args.steps:
            run = solved(steps)
            peaks.append(run.gibibytes)
            summary = json.loads((folder / "results/strip/summary.json").read_text())
            timings = summary["timings"]
            megabytes = sum(x.stat().st_size for x in folder.glob("results/strip/*.html")) / 1e6
            print(
                f"| {steps:,} | {summary['dofs']:,} | {1024 * run.gibibytes:.0f} "
                f"| {timings['solving']:.1f} | {timings['writing the steps']:.1f} "
                f"| {run.seconds:.1f} | {megabytes:.1f} |",
                flush=True,
            )
    print(
        f"\nThe ratio of the peak memories is {peaks[1] / peaks[0]:.2f}. It should be at most 1.2."
    )


if __name__ == "__main__":
    main()
