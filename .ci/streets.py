"""Makes one street of each kind with the generator beside the repository, and scores it.

Kinds that differ only in their meters share one simulation, which is the slow part.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

SHARED = Path("../shared")
GRID, SEED = "eulv", 108
KINDS = (
    *("means", "snapshot-volts", "two-intervals", "coarse", "volts-apart", "hourly", "clocks", "own-beat"),
    *("snapshots", "totals", "delta"),
)


def holds(site: Path) -> bool:
    estimate = [sys.executable, "-m", "gridadmit_tools", "estimate", site, "--json"]
    result = subprocess.run(estimate, stdout=subprocess.PIPE, check=True).stdout
    return not subprocess.run(
        [sys.executable, "-B", SHARED / "score_street.py", site], input=result
    ).returncode


def main() -> int:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(SHARED / "generate"))
    sys.setrecursionlimit(5000)  # the generator walks the tree by recursion
    import street

    short, simulated = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            physics, habit = street.KINDS[kind]
            if physics not in simulated:
                simulated.clear()  # each takes gigabytes
                simulated[physics] = street.simulate(GRID, SEED, physics)
            street.record(Path(folder, kind), simulated[physics], habit, kind)
            short += [kind] * (not holds(Path(folder, kind)))
    if short:
        print(f"These streets fall short of their bars: {', '.join(short)}", file=sys.stderr)
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
