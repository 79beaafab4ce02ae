import pytest

from gridadmit_tools import headroom

from .street import TrueStreet


@pytest.fixture(scope="package")
def street():
    return TrueStreet(joints={("H14", "n"): 0.35})


@pytest.fixture(scope="package")
def site(street, tmp_path_factory):
    return street.write(tmp_path_factory.mktemp("street"))


@pytest.fixture(scope="package")
def found(site):
    return headroom(site)


@pytest.fixture(scope="package")
def homes(found):
    return {int(one["node"][1:]): one for one in found["nodes"]}
