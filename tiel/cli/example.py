"""`tiel example`: write a worked case with its geometry and data, or list the cases."""

import re
from argparse import Namespace
from importlib.resources import files

from tiel.runtime import launcher
from tiel.runtime.command import say
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.files import staged


def main(args: Namespace) -> None:
    folder = files("tiel.cli") / "examples"
    cases = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted(folder.iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }
    if args.name is None:
        width = max(map(len, cases))
        for name, text in cases.items():
            first_sentence = re.split(r"\.\s", text.removeprefix("# "))[0]
            say(f"{name:<{width}} {first_sentence}")
        return
    if args.name not in cases:
        raise InputError(unknown("example", args.name, cases))
    case = cases[args.name].replace("../meshes/", "")
    texts = {f"{args.name}.toml": case}
    for name in re.findall(r'(?m)^(?:file|data|case) = "(.+?)"', case):
        texts[name] = (folder / name).read_text(encoding="utf-8")
    for name, text in texts.items():
        if (args.out / name).exists() and (args.out / name).read_bytes() != text.encode():
            raise InputError(f"{args.out / name} is in the way. Move it, or choose another --out.")
    if launcher.rank() == 0:
        with staged(args.out) as scratch:
            for name, text in texts.items():
                (scratch / name).write_text(text, encoding="utf-8")
    *others, last = texts
    written = f"{', '.join(others)} and {last}" if others else last
    command = next((x for x in ("fit", "optimise") if f"\n[{x}]" in case), "solve")
    say(f"Wrote {written}. Next: tiel {command} {args.out / args.name}.toml")
