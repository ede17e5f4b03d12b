"""The 118-bus grid, and its cold run."""

import pytest
from ac_cases import pglib_case

import cppa


@pytest.fixture(scope="module")
def case():
    return pglib_case("case118_ieee")


@pytest.fixture(scope="module")
def base(case):
    return cppa.price(case, method="rounds")
