"""Time and memory of importing a town's map, as the town grows."""

import tempfile
from pathlib import Path

from ..maps.support import cable, home, save, transformer
from .measuring import GRIDADMIT, print_machine, whole_process
from .tables import print_table

HOMES_ON_A_MAIN, MAINS = 25, 2  # for each transformer


def town(transformers):
    """Each service starts 5 cm beside its main, between that one's vertices."""
    for number in range(transformers):
        east, north = 1200 * (number % 40), 100 * (number // 40)
        yield transformer(f"T{number}", (east, north), kva=400)
        for side in (1, -1):
            yield cable(f"T{number} {side}", *((east + side * 50 * step, north) for step in range(11)))
            for step in range(1, HOMES_ON_A_MAIN + 1):
                name, tee = f"{number} {side * step}", east + side * 19 * step
                yield cable(f"S{name}", (tee, north + 0.05), (tee, north + 15), type="NYY 4x16")
                yield home(f"M{name}", (tee, north + 15))


def main():
    rows = []
    for transformers in (20, 200, 2000):
        with tempfile.TemporaryDirectory() as folder:
            source = save(list(town(transformers)), Path(folder, "map.geojson"))
            _, cpu_s, megabytes = whole_process(*GRIDADMIT, "import", source, Path(folder, "sites"))
            listed = sum(len(path.read_text().splitlines()) - 1 for path in Path(folder).rglob("meters.csv"))
            assert listed == transformers * MAINS * HOMES_ON_A_MAIN
        rows.append((f"{transformers:,}", f"{listed:,}", f"{cpu_s:.1f}", f"{megabytes:.0f}"))
    print_table(("transformers", "meters", "CPU s", "MB"), rows)
    print_machine()


if __name__ == "__main__":
    main()
