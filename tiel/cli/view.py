"""tiel view"""

import os
import sys
from argparse import Namespace

from tiel.pictures import View, check_format, draw
from tiel.runtime import launcher
from tiel.runtime.command import say
from tiel.runtime.errors import InputError, TielError
from tiel.runtime.files import staged


def main(args: Namespace) -> None:
    view = View(args.field, args.cut, args.view, args.scale, args.limits, args.zoom)
    file = args.results
    if file.suffix not in (".vtu", ".pvtu"):
        file /= "results.pvtu" if (file / "results.pvtu").is_file() else "results.vtu"
    if not file.is_file():
        raise InputError(f"there is no {file}. Name a folder that tiel solve has written.")
    if args.out:
        check_format(args.out)
    elif sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("there is no screen for a window. Give --out FILE.png.")
    if launcher.rank() > 0:
        return
    try:
        if args.out is None:
            return draw({"": file}, None, view)
        with staged(args.out.parent) as scratch:
            draw({"": file}, scratch / args.out.name, view)
    except InputError:
        raise
    except TielError as error:
        raise TielError(f"no picture was drawn: {error}") from None
    say(f"The picture is {args.out}")
