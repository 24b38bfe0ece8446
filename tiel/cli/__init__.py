"""The `tiel` command. Each subcommand is a module here, loaded only when it runs."""

from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from tiel import __version__
from tiel.runtime.command import Parser, run

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    return run(_parser(), _dispatch, argv)


def _dispatch(args: Namespace) -> int | None:
    status: int | None = import_module(f"tiel.cli.{args.command}").main(args)
    return status


def _parser() -> Parser:
    parser = Parser(prog="tiel", description="Anisotropic elasticity without locking.")
    parser.add_argument("--version", action="version", version=f"tiel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        return commands.add_parser(name, help=purpose, description=purpose)

    solve = command("solve", "solve a case file, and write its results")
    solve.add_argument("case", type=Path, metavar="CASE.toml")
    solve.add_argument("--out", type=Path, metavar="DIR", help="default: results/CASE")
    solve.add_argument("--no-plots", action="store_true", help="draw no picture")

    mesh = command("mesh", "show a mesh's cells, size, and the names that a case can use")
    mesh.add_argument("file", type=Path, metavar="FILE", help="such as .msh, .geo, .inp or .vtu")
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
        "constants", nargs="*", metavar="NAME=NUMBER", help="of an energy. The others are 1"
    )

    example = command("example", "write a worked case and its geometry, or list them")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: here")

    command("doctor", "try the installation, and name the cure for what is wrong")
    return parser
