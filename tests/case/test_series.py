from dataclasses import replace

import pytest
from case_files import DEMO, assert_same

import cppa
from cppa.case.checks import check_case
from cppa.case.schema import SCHEMA
from cppa.case.series import by_period
from cppa.case.tables import assemble_case, case_digest


def rows(columns, *values):
    return dict(zip(columns.split(), zip(*values, strict=True), strict=True))


@pytest.fixture(scope="module")
def day():
    return check_case(
        assemble_case(
            "day",
            buses={"bus": [1, 2]},
            sites={"bus": [1, 2], "area": ["A", "B"]},
            branches=rows(
                "from_bus to_bus circuit x in_service",
                (1, 2, "1", 0.1, True),
                (1, 2, "2", 0.1, False),
            ),
            generators={"bus": [1, 2], "p_max": [100, 50], "may_switch": [True, True]},
            loads={"bus": [2], "p": [60]},
            blocks=rows("kind bus width price", ("offer", 1, 100, 10), ("offer", 2, 50, 30)),
            periods={"period": [1, 2, 3]},
            series=rows(
                "table element column period value",
                ("loads", "load-2-1", "p", 3, 90),
                ("loads", "load-2-1", "p", 1, 40),
                ("generators", "gen-2-1", "commitment", 2, 0),
                ("branches", "1-2-1", "in_service", 1, 0),
                ("branches", "1-2-2", "in_service", 1, 1),
                ("reserves", "spin/area-B", "requirement", 2, 7),
            ),
            period_blocks=rows(
                "period kind bus width price", (2, "offer", 1, 40, 5), (2, "offer", 1, 60, 15)
            ),
            reserves={"product": ["spin", "spin"], "area": [None, "B"]},
        )
    )


def test_a_series_changes_only_its_own_cell(day):
    assert by_period(day, "loads").select("period", "p").rows() == [(1, 40), (2, 60), (3, 90)]
    assert by_period(day, "generators")["commitment"].to_list() == [None] * 3 + [0] + [None] * 2
    assert by_period(day, "reserves")["requirement"].to_list() == [0, 0, 0, 7, 0, 0]
    assert day.loads["p"].to_list() == [60]


def test_a_series_takes_a_branch_out_but_brings_none_back(day):
    assert by_period(day, "branches")["in_service"].to_list() == [False] * 2 + [True, False] * 2


def test_a_periods_blocks_replace_those_of_their_owner_alone(day):
    prices = by_period(day, "blocks").select("period", "price").rows()
    assert prices == [(1, 10), (1, 30), (2, 30), (2, 5), (2, 15), (3, 10), (3, 30)]


def test_a_single_interval_is_one_period():
    demo = cppa.read_case(DEMO)
    assert by_period(demo, "periods").rows() == [(1, demo.interval_hours, None)]
    for name in SCHEMA.keys() - {"periods"}:
        table = getattr(demo, name)
        assert by_period(demo, name).select(table.columns).equals(table)


def test_a_day_is_stored_whole(day, tmp_path):
    cppa.save_case(day, tmp_path / "day.parquet")
    assert_same(cppa.read_case(tmp_path / "day.parquet"), day)


def test_the_digest_follows_what_prices_depend_on(day):
    labelled = replace(day, periods=day.periods.with_columns(label=day.periods["period"].cast(str)))
    assert case_digest(labelled) == case_digest(day)
    for name in ("series", "sites", "reserves"):
        assert case_digest(replace(day, **{name: getattr(day, name).head(1)})) != case_digest(day)
