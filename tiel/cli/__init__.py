"""The `tiel` command. Each subcommand is a module here, loaded only when it runs."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from tiel import __version__
from tiel.runtime import launcher
from tiel.runtime.command import Parser, loading, run

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `tiel` command with these arguments, and return its exit status."""
    return run(_parser(), _dispatch, argv)


def _dispatch(args: Namespace) -> int | None:
    """Import the subcommand's module, and call its `main`."""
    with ExitStack() as stack:
        will_draw = args.command == "solve" and not (args.no_plots or args.pieces)
        if will_draw and launcher.rank() == 0:
            from tiel.pictures import painter

            # The drawing process starts first, so that it loads while the case is solved.
            stack.enter_context(painter()).warm_up()
        with loading():
            command = import_module(f"tiel.cli.{args.command}")
        status: int | None = command.main(args)
    return status


def _add_case(command: Parser, what: str) -> None:
    """Add the case, and the options for its results."""
    command.add_argument("case", type=Path, metavar="CASE", help=what)
    command.add_argument("--out", type=Path, metavar="DIR", help="default: results/CASE")
    command.add_argument("--no-plots", action="store_true", help="no pictures, and no report")


def _add_set(command: Parser, what: str) -> None:
    command.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="NAME=NUMBER", help=what
    )


def _parser() -> Parser:
    parser = Parser(prog="tiel", description="Anisotropic elasticity without locking.")
    parser.add_argument("--version", action="version", version=f"tiel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        return commands.add_parser(name, help=purpose, description=purpose)

    solve = command("solve", "solve a case file or a deck, and write its results")
    _add_case(solve, "CASE.toml, or a deck MODEL.inp")
    solve.add_argument(
        "--pieces", action="store_true", help="each rank writes its own results; no pictures"
    )
    solve.add_argument(
        "--tolerance", type=float, metavar="T", help="refine to this estimated error: 0.05 is 5%%"
    )
    solve.add_argument(
        "--quantities",
        nargs="+",
        metavar="NAME",
        help="such as tip_uy or max_von_mises: show these, and hold only them to a tolerance",
    )
    solve.add_argument(
        "--no-error-bars",
        dest="error_bars",
        action="store_false",
        default=None,
        help="leave out the error bars, which cost a second solve",
    )
    _add_set(solve, "a parameter's value; several numbers, as in theta=0,15,30, sweep it")
    solve.add_argument("--formulation", metavar="F", help="such as Q1_CG, in place of robust")
    solve.add_argument("--resume", action="store_true", help="go on with a run that was killed")
    solve.add_argument(
        "--step", type=int, metavar="N", help="the step of a deck; default: the last"
    )
    solve.add_argument(
        "--dialect", choices=["abaqus", "calculix"], help="the program that the deck is for"
    )

    fit = command("fit", "fit a case's parameters to measurements, and write its results")
    _add_case(fit, "CASE.toml, with a table [fit]")
    _add_set(fit, "a parameter's value, from which the fit starts if it is varied")

    purpose = "find a case's best parameters, and write the results of that design"
    optimise = commands.add_parser(
        "optimise", aliases=["optimize"], help=purpose, description=purpose
    )
    optimise.set_defaults(command="optimise")
    _add_case(optimise, "CASE.toml, with [optimise]")
    _add_set(optimise, "a parameter's value, from which the search starts if it is varied")

    view = command("view", "draw stored results again")
    view.add_argument("results", type=Path, metavar="DIR", help="or one of its .vtu or .pvtu files")
    view.add_argument("--field", metavar="F", help="such as von_mises, stress_xx or error")
    view.add_argument(
        "--cut", action="append", default=[], metavar="x=0", help="a cutting plane; may be repeated"
    )
    view.add_argument(
        "--view",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the direction from the body to the eye",
    )
    view.add_argument(
        "--scale", type=float, metavar="S", help="the factor on the displacement; 0 is undeformed"
    )
    view.add_argument(
        "--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of the colour bar"
    )
    view.add_argument(
        "--zoom", type=float, default=1, metavar="N", help="magnify the field's peak N times"
    )
    view.add_argument(
        "--out", type=Path, metavar="FILE.png", help="or .pdf, .svg; default: a window"
    )

    mesh = command("mesh", "show a mesh's cells, size, and the names that a case can use")
    mesh.add_argument("file", type=Path, metavar="FILE", help="such as .msh, .geo, .inp or .vtu")
    mesh.add_argument("--surface", action="store_true", help="it is a surface, to lay plies on")
    mesh.add_argument(
        "--extra",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="further files with groups or fields for the same mesh",
    )

    material = command("material", "show a material's equivalent constants and its stability")
    material.add_argument(
        "constants",
        nargs="+",
        metavar="NAME=NUMBER",
        help="as in a case file: E_l=126 E_t=11 nu_l=0.28 nu_t=0.4 G_l=6.6; or a case file",
    )
    material.add_argument(
        "--out",
        type=Path,
        default=Path("results/material"),
        metavar="DIR",
        help="default: %(default)s",
    )
    material.add_argument("--no-plots", action="store_true", help="draw no polar plot")

    check = command("check", "test a formulation, or an energy of your own")
    check.add_argument("element", help="a built-in name, or file.py:Name")
    check.add_argument(
        "constants", nargs="*", metavar="NAME=NUMBER", help="an energy's constants; default: 1"
    )

    example = command("example", "write a worked case and its geometry, or list them")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: here")

    command("doctor", "test the installation, and say how to fix what is wrong")
    return parser
