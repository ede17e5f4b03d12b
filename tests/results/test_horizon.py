"""The overview, the comparison and the screen of a day, against a day worked out on paper."""

import pytest
from pytest import approx
from reports import price_dc, triangle, triangle_day

import cppa
from cppa.cli import main
from cppa.results.horizon import mean_prices, spans
from cppa.results.overview import gaps, result_overview


@pytest.fixture(scope="module")
def day():
    return price_dc(triangle_day(), rule="ip")


@pytest.fixture(scope="module")
def late_peak():
    return price_dc(triangle_day(load=(60, 90, 150)), rule="ip")


def words(text):
    return " ".join(str(text).split())


def test_a_mean_price_counts_each_period_by_its_length(day):
    assert mean_prices(day)["price_p"].to_list() == approx([20, 22.5, 25])


@pytest.mark.parametrize(
    ("periods", "text"), [([], ""), ([3], "3"), ([5, 1, 2, 2, 3, 7, 8], "1-3, 5, 7-8")]
)
def test_spans(periods, text):
    assert spans(periods) == text


def test_the_overview_has_prices_by_period_reserve_prices_and_the_periods_of_a_limit(day):
    text = words(result_overview(day).text())
    assert "-7,760.00 $ for 4 h in 3 periods" in text
    assert "1 60.00 20.00 20.00 20.00 2 150.00 40.00 20.00 40.00 3 90.00" in text
    assert "Highest prices period bus name $/MWh 2 3 Town 40.00" in text
    assert "spin 5.00 3.00 3.00" in text
    assert "rating of 1-3-1 2 30.00 $/MWh 24.00" in text
    assert "to the best commitment under dc" in text


def test_a_notebook_shows_one_period_without_the_sums_of_the_day(day):
    html = day.period(2)._repr_html_()
    assert "day, period 2: dc under ip" in html and "40.00" in html
    assert "welfare" not in html


def test_the_gaps_name_what_they_are_measured_from():
    assert gaps({"mip_gap": 0.001, "mip_gap_model": "soc", "hull_gap": 2e-6}) == {
        "gap": "0.1% at most to the best commitment under soc",
        "hull": "0.0002% at most to the convex hull's value",
    }


def test_two_days_are_compared_period_by_period(day, late_peak):
    changes = cppa.compare(day, late_peak)
    assert cppa.distance(day, late_peak) == approx(2 * (10 + 20) / 9, abs=1e-5)
    assert changes.summary["buses"] == changes.summary["periods"] == 3
    largest = changes.prices.head(2).sort("period")
    assert largest.select("period", "bus").rows() == [(2, 3), (3, 3)]
    assert largest["move"].to_list() == approx([-20, 20])
    ratings = changes.limits.filter(kind="rating").sort("period")
    assert ratings.select("period", "change").rows() == [(2, "ceased"), (3, "began")]
    assert "began to bind limit periods highest shadow price unit rating of 1-3-1 3" in words(
        changes
    )


@pytest.mark.parametrize("measure", [cppa.compare, cppa.distance])
def test_results_with_other_periods_are_refused_by_name(day, measure):
    others = {
        "A has periods 1-3 and B has a single interval": triangle(),
        "A has periods 1-3 and B has periods 1-2": triangle_day((60, 150), (2, 1)),
        "period 1 lasts 2 h in A and 1 h in B": triangle_day(hours=(1, 1, 1)),
    }
    for cause, case in others.items():
        with pytest.raises(cppa.InputError, match=f"{cause}.*--period"):
            measure(day, price_dc(case, rule="elmp"))


def test_one_period_is_compared_with_an_interval(day, tmp_path, capsys):
    day.save(tmp_path / "day")
    price_dc(triangle()).save(tmp_path / "hour")
    line = ["compare", str(tmp_path / "day"), str(tmp_path / "hour"), "--period"]
    assert main([*line, "2"]) == 0
    assert "distance 0.00" in words(capsys.readouterr().out)
    assert main([*line, "4"]) == 2
    assert "no period 4" in capsys.readouterr().err


def test_a_screen_of_a_day_names_the_period_of_the_largest_move():
    found = cppa.screen(triangle_day(), ["1-3-1"], model="dc", rule="ip")
    row = found.table.row(0, named=True)
    # With 1-3 out no limit binds, so unit 2's 40 MWh at 10 $ more and its start are saved.
    assert (row["period"], row["bus"], row["unpriced_buses"]) == (2, 3, 0)
    assert (row["added_cost"], row["price_move"]) == approx((-500, -20), abs=1e-3)
    assert "in 3 periods with no outage" in str(found)
