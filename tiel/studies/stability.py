"""The stable materials beside those that the paper admits, and its error constant against p."""

import csv
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from tiel.materials import Material
from tiel.pictures import figure
from tiel.runtime.command import Parser, run, say
from tiel.runtime.errors import InputError
from tiel.runtime.files import staged
from tiel.runtime.tables import table
from tiel.studies.options import add_material_flags, add_output_flags

import numpy as np

_P = np.concatenate([1 + np.logspace(-4, 0, 41)[:-1], np.logspace(np.log10(2), 5, 61)])
_TABLED_P = (1.0001, 1.001, 1.01, 1.1, 1.5, 2, 3, 5, 10, 100, 1e3, 1e4, 1e5)


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="python -m tiel.studies.stability", description=__doc__)
    add_material_flags(parser)
    add_output_flags(parser, "results/stability")
    return run(parser, _run, argv)


def _run(args: Namespace) -> None:
    from tiel.runtime import parallel
    from tiel.studies.report import provenance

    # This raises an error if the options give a material that is unstable even at the largest p.
    Material.from_ratios(E_t=1, p=_P[-1], q=args.q, nu_l=args.nu_l, nu_t=args.nu_t)
    constants = {p: error_constant(p, args) for p in sorted({*_P.tolist(), *_TABLED_P})}
    constants = {p: value for p, value in constants.items() if value is not None}
    rows = [[f"{p:g}", f"{constants[p]:.4g}"] for p in _TABLED_P if p in constants]
    text = f"Error constant C1 / C against p\n\n{table(['p', 'C1 / C'], rows)}\n"
    say(text)

    def write() -> None:
        with staged(args.out) as folder:
            (folder / "tables.md").write_text(provenance() + text, encoding="utf-8")
            with (folder / "results.csv").open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([("p", "C1"), *constants.items()])
            if not args.no_plots:
                _plot_region(folder / "admissible_region")
                with figure(folder / "error_constant") as (_, (ax,)):
                    ax.loglog(list(constants), list(constants.values()), color="#0072B2")
                    ax.set(xlabel="$p = E_l / E_t$", ylabel="$C_1 / C$")
                    ax.set_title(rf"$\nu_t$ = {args.nu_t}, $\nu_l$ = {args.nu_l}, $q$ = {args.q:g}")

    parallel.only_on_root(parallel.WORLD, write)
    say(f"Results are in {args.out}")


def error_constant(p: float, args: Namespace) -> float | None:
    """Return (max(λ, 2μ_t) + α + β + γ) / μ_t, or None if the material is unstable."""
    m = _material_if_stable(p, args.nu_t, args.nu_l, args.q)
    return None if m is None else (max(m.lam, 2 * m.mu_t) + m.alpha + m.beta + m.gamma) / m.mu_t


def _material_if_stable(p: float, nu_t: float, nu_l: float, q: float = 1) -> Material | None:
    try:
        return Material.from_ratios(E_t=1, p=p, q=q, nu_l=nu_l, nu_t=nu_t)
    except InputError:
        return None


def _plot_region(stem: Path) -> None:
    """Plot the stable materials with ν_l = ν_t = ν, and those that the paper admits.

    Stability is p > 2ν²/(1 − ν). The paper adds the condition (2ν + 1)(p − 1) > 0.
    """
    top = 5
    nu = np.union1d(np.linspace(-1, 0.9, 400), [-0.5 - 1e-9, -0.5, 0.5])
    least = np.minimum(2 * nu**2 / (1 - nu), top)
    paper_least = np.where(nu < -0.5, least, np.maximum(least, 1))
    paper_most = np.where(nu < -0.5, 1, top)
    with figure(stem) as (canvas, (ax,)):
        ax.fill_betweenx(nu, least, top, color="#bfe0f3", ec="#0072B2", label="stable")
        ax.fill_betweenx(
            nu,
            paper_least,
            paper_most,
            fc="none",
            ec="#D55E00",
            hatch="///",
            label="the paper's conditions",
        )
        ax.plot([1], [0.5], "ko", label="isotropic, incompressible")
        ax.set(xlim=(0, top), ylim=(-1, 1), xlabel="$p = E_l / E_t$", ylabel=r"$\nu_l = \nu_t$")
        ax.set_axisbelow(True)
        canvas.legend(loc="outside lower center", ncols=2)


if __name__ == "__main__":
    sys.exit(main())
