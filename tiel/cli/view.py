"""tiel view"""

import json
import os
import sys
from argparse import Namespace
from contextlib import suppress

from tiel.pictures import View, check_format, draw, draw_shapes, shapes_to_show
from tiel.runtime import launcher
from tiel.runtime.command import say
from tiel.runtime.errors import InputError, TielError
from tiel.runtime.files import staged_file


def main(args: Namespace) -> None:
    view = View(args.field, args.cut, args.view, args.scale, args.limits, args.zoom)
    file, shapes = args.results, None
    if file.suffix not in (".vtu", ".pvtu"):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            shapes = shapes_to_show(json.loads((file / "summary.json").read_bytes()), file)
        file /= "results.pvtu" if (file / "results.pvtu").is_file() else "results.vtu"
    for needed in (files := list(shapes.files.values()) if shapes else [file]):
        if not needed.is_file():
            raise InputError(f"there is no {needed}. Name a folder that tiel solve has written.")
    if args.out:
        check_format(args.out)
    elif sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("there is no screen for a window. Give --out FILE.png.")
    if launcher.rank() > 0:
        return
    try:
        if args.out is None:
            return draw({"": files[0]}, None, shapes.seen_in(view) if shapes else view)
        with staged_file(args.out) as picture:
            if shapes:
                draw_shapes(shapes, picture, view)
            else:
                draw({"": file}, picture, view)
    except InputError:
        raise
    except TielError as error:
        raise TielError(f"no picture was drawn: {error}") from None
    say(f"The picture is {args.out}")
