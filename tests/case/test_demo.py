"""The bundled scenario shows what it is there to show."""

import pytest
from case_files import DEMO

from cppa import price, read_case


@pytest.mark.parametrize("model", ["dc", "soc"])
def test_the_rules_differ_behind_the_congestion(model):
    """Bus 8's unit sets 42 $/MWh, and under ch also spreads 400 + 1200 $ over its 100 MW."""
    for rule, expected in (("ip", 42), ("ch", 58)):
        prices = price(read_case(DEMO), model=model, rule=rule).prices["price_p"]
        assert (prices[0], prices[7]) == pytest.approx((21, expected), abs=0.2)
