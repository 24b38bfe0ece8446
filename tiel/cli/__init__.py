"""The `tiel` command. Each subcommand is a module here, loaded only when it runs."""

from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from tiel import __version__
from tiel.command import Parser, run


def main(argv: Sequence[str] | None = None) -> int:
    return run(_parser(), _dispatch, argv)


def _dispatch(args: Namespace) -> int | None:
    status: int | None = import_module(f"tiel.cli.{args.command}").main(args)
    return status


def _parser() -> Parser:
    parser = Parser(prog="tiel", description="Transversely isotropic elasticity without locking.")
    parser.add_argument("--version", action="version", version=f"tiel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        return commands.add_parser(name, help=purpose, description=purpose)

    check = command("check", "test a formulation: patch test, symmetry, modes and locking")
    check.add_argument("element", help="a built-in name, or file.py:Name")
    return parser
