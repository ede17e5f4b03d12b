"""The rules side by side, on the first example of Hua and Baldick (2017)."""

import pytest
from reports import Page

import cppa
from cppa.cli import main
from cppa.report import write_result_page
from cppa.settlement import settle

UNITS = {"bus": 1, "p_min": [10, 50], "p_max": 50, "cost_p": [50, 10], "start_cost": 100}


@pytest.fixture(scope="module")
def case():
    off = {"was_on": False, "may_switch": True}
    return cppa.make_case(generators=UNITS | off, loads={"bus": 1, "p": 35})


@pytest.fixture(scope="module")
def settled(case):
    return settle(case, model="dc")


def test_a_settlement_has_a_page_with_a_column_for_each_rule(settled, tmp_path):
    settled.save(tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    page = Page(tmp_path / "report.html")
    accounts = {name: figures for name, *figures in page.tables["settlement"]}
    assert accounts["Account"] == ["ip", "elmp", "ch"]
    # The dear unit makes 35 MW for 1,850 $, and is paid 50 $/MWh under ip and 12 under ch.
    assert accounts["Make-whole payments"] == ["100.00", "1,430.00", "1,430.00"]
    assert "Profit of storage" not in accounts
    assert page.column("participants", "Lost opportunity, ip") == ["100", "1,900"]


def test_a_result_takes_only_a_settlement_of_its_own_market(case, settled, day, tmp_path):
    result = cppa.price(case, model="dc", rule="ip")
    assert "Settlement" in Page(write_result_page(result, tmp_path, settlement=settled)).headings
    with pytest.raises(cppa.InputError, match="another market: `case` is case in it, and day"):
        write_result_page(day, tmp_path, settlement=settled)
