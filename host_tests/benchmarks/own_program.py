"""The least heap of the README's program on a plain install of the core, as source and as bytecode."""

import argparse
import tempfile
from pathlib import Path

from gridadmit_tools.replay import open_runtime

from ..packaging.own_program import OwnProgram
from ..runtimes import ROOT, UNIX_PORTS
from .measuring import print_machine
from .tables import print_table


def least_heap(port, core, bytecode):
    with tempfile.TemporaryDirectory() as folder:
        return OwnProgram(Path(folder), bytecode, core / "gridadmit_lite").least_heap_kb(port)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", type=Path, nargs="*", default=[ROOT], help="of the releases to compare")
    checkouts = parser.parse_args().checkouts
    print_machine()
    rows = (
        (str(open_runtime(port.path)), core.name, least_heap(port, core, False), least_heap(port, core, True))
        for port in UNIX_PORTS
        for core in checkouts
    )
    print_table(("Runtime", "Checkout", "As source, KB", "As bytecode, KB"), rows)


if __name__ == "__main__":
    main()
