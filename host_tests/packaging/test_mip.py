"""The core alone: through `mip`, and on a host that has no other package."""

import functools
import json
import threading
import tomllib
from http.server import HTTPServer, SimpleHTTPRequestHandler

from .. import runtimes
from ..core.trees import tree_table


def modules_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py"))


MODULES = modules_in(runtimes.ROOT / "gridadmit_lite")
USE_THE_CORE = f"""
from gridadmit_lite import Estimator, Table, __file__
estimator = Estimator(Table({tree_table([0], inflow=[0, 1])!r}))
assert estimator.add(0, 1000, [230, 231, 232], [900, 0, 0], [0, 0, 0])
estimator.save(len)
result = estimator.solve()
result.write_json(len)
assert list(result.voltages())[0]["v"] == [230, 231, 232]
print(__file__)
"""


def test_the_package_lists_every_core_module_and_nothing_else():
    package = json.loads((runtimes.ROOT / "package.json").read_text())
    project = tomllib.loads((runtimes.ROOT / "pyproject.toml").read_text())["project"]
    assert sorted(package["urls"]) == [[f"gridadmit_lite/{module}"] * 2 for module in MODULES]
    assert package["version"] == project["version"]


def test_mip_installs_the_core(tmp_path):
    handler = functools.partial(SimpleHTTPRequestHandler, directory=runtimes.ROOT)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        script = tmp_path / "install.py"
        url = f"http://127.0.0.1:{server.server_port}/package.json"
        script.write_text(
            f"import mip, sys\nmip.install({url!r}, target='lib')\nsys.path.append('lib'){USE_THE_CORE}"
        )
        try:
            output = runtimes.UNIX.output(script)
        finally:
            server.shutdown()
    assert output.splitlines()[-1] == "lib/gridadmit_lite/__init__.py"
    assert modules_in(tmp_path / "lib" / "gridadmit_lite") == MODULES


def test_importing_the_core_needs_no_other_package(staged):
    script = staged / "main.py"
    script.write_text(f"from importlib.util import find_spec\nassert not find_spec('numpy'){USE_THE_CORE}")
    assert runtimes.CPYTHON.output(script).startswith(str(staged))
