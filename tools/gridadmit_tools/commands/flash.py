import argparse
from pathlib import Path

from ..device.flashing import Options, flash_board, flash_folder
from ..show.terminal import Progress, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site folder")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--port", help="the board's serial port (default: the only one on USB)")
    target.add_argument("--to", type=Path, metavar="DIR", help="write the files to a folder instead")
    parser.add_argument(
        "--fresh", action="store_true", help="start learning anew; what was learnt is set aside on the board"
    )
    parser.add_argument(
        "--replace-main", action="store_true", help="replace another program's main.py, keeping a copy"
    )
    parser.add_argument(
        "--lean", action="store_true", help="for a small board: do not tell the three phase conductors apart"
    )


def run(args: argparse.Namespace) -> None:
    options = Options(args.replace_main, args.fresh, args.lean)
    if args.to:
        lines = flash_folder(args.site, args.to, options)
    else:
        with Progress() as progress:
            lines = flash_board(args.site, args.port, options, progress)
    print("\n".join(map(printable, lines)))
