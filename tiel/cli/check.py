"""`tiel check`: run the test bench on a formulation, or on a user's strain energy."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from tiel.cli.arguments import named_numbers
from tiel.formulations import find_element
from tiel.materials.laws import UserLaw, constants_of, is_law
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError
from tiel.runtime.users_code import named_in
from tiel.studies.verification import LAW_CHECKS, Verdict, checks_for, judge


def main(args: Namespace) -> int:
    file, _, name = args.element.rpartition(":")
    if file:
        definition = named_in(Path(file), name, "formulation or law")
        if is_law(definition):
            return _check_law(definition, args)
    return _check_element(args)


def _check_law(energy: Callable[..., Any], args: Namespace) -> int:
    required = [key for key, is_required in constants_of(energy).items() if is_required]
    constants = dict.fromkeys(required, 1.0) | named_numbers(args.constants)
    law = UserLaw(energy, constants)
    heading = f"Checking the law {args.element}"
    if constants:
        heading += " with " + ", ".join(f"{key} = {x:g}" for key, x in constants.items())
    say(f"{heading}\n")
    return _report(args.element, {key: partial(x, law) for key, x in LAW_CHECKS.items()})


def _check_element(args: Namespace) -> int:
    element = find_element(args.element)
    if args.constants:
        raise InputError(f"{args.element} is a formulation, and only a law takes constants.")
    say(f"Checking {args.element} on distorted {element.cell}s, in plane strain\n")
    checks = {key: partial(judge, x, element) for key, x in checks_for(element).items()}
    return _report(args.element, checks)


def _report(title: str, checks: Mapping[str, Callable[[], Verdict]]) -> int:
    """Run the checks, print each verdict, and return the exit status."""
    failed = []
    for name, check in checks.items():
        verdict = parallel.from_root(parallel.WORLD, check)
        outcome = "pass" if verdict.passed else "FAIL"
        say(f"{'skip' if verdict.is_skipped else outcome}  {name}: {verdict.finding}")
        if verdict.detail:
            say(f"\n{verdict.detail}\n")
        if not verdict.passed:
            failed.append(name)
    say(f"{title} " + (f"fails: {', '.join(failed)}." if failed else "passes."))
    return 1 if failed else 0
