import pytest
from case_files import DEMO, MATPOWER, NETWORK, write

from cppa import read_case


@pytest.fixture(scope="session")
def demo():
    return read_case(DEMO)


@pytest.fixture(scope="session")
def three(tmp_path_factory):
    return read_case(write(tmp_path_factory.mktemp("clean") / "three.m", MATPOWER))


@pytest.fixture(scope="session")
def own():
    return read_case(NETWORK, NETWORK.with_name("bids.csv"))
