import argparse
import json

from ..conclude.opening import open_result
from ..device.console import PORT_HELP, open_console
from ..device.status import too_early
from ..show.terminal import format_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help=PORT_HELP)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--all-lines", action="store_true", help="list every line in the table")


def run(args: argparse.Namespace) -> None:
    with open_console(args.port) as console:
        result = console.result()
        if args.json:
            print(json.dumps(open_result(result).to_json(), allow_nan=False))
        elif not any(meter["used"] for meter in result["meters"]) and (early := too_early(console.status())):
            print(early)
        else:
            print(format_result(result, args.all_lines))
