import shutil

import pytest

from gridadmit_tools.cli import main

from .town import Town, meter_name


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """T0 has a failing neutral. A home of T1 and an empty one of T2 are listed at each other's places."""
    made = Town(joints={0: {("H4", "n"): 0.4}}, empty={2: (6,)})
    made.swap(meter_name(1, 2), meter_name(2, 6))
    made.folder = tmp_path_factory.mktemp("town")
    made.write(made.folder)
    made.sites_folder, made.export, made.output = (
        made.folder / one for one in ("sites", "export.csv", "out")
    )
    assert main(["fleet", str(made.sites_folder), str(made.export), "-o", str(made.output)]) == 0
    return made


@pytest.fixture
def copy(town, tmp_path):
    """Of the town's folder, with its finished output."""
    return shutil.copytree(town.folder, tmp_path / "town")
