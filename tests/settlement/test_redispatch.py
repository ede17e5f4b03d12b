import json
import shutil

import polars as pl
import pytest
from ac_cases import DEMO, edited, pglib_path, table

import cppa
from cppa.case.tables import assemble_case
from cppa.cli import main
from cppa.networks import ac
from cppa.settlement import load_redispatch, redispatch
from cppa.settlement.run import TOTALS
from cppa.solvers.solution import Failure


@pytest.fixture
def priced(tmp_path):
    cppa.price(cppa.read_case(DEMO), model="dc", rule="ip").save(tmp_path / "priced")
    return tmp_path / "priced"


def command(case, priced, out, *flags):
    return main(["redispatch", str(case), "--from", str(priced), "--out", str(out), *flags])


def test_the_617_bus_grid_settles_as_an_independent_model_does(goc2_data):
    case = cppa.read_case(goc2_data / "C2FEN00617" / "scenario_024")
    dc, cp = (
        redispatch(case, cppa.price(case, model=model, rule="ip", switched_shunts="ignore")).summary
        for model in ("dc", "cp")
    )
    assert (dc["welfare"], cp["welfare"]) == pytest.approx((741_402, 741_402), rel=5e-5)
    assert (dc["rdc"], dc["rdc_fixed_payments"]) == pytest.approx((56, 5221), rel=0.01)
    assert cp["rdc_fixed_payments"] < dc["rdc_fixed_payments"] / 5


def test_the_command_writes_totals_that_are_the_sums_of_its_table(priced, tmp_path, capsys):
    assert command(DEMO, priced, tmp_path / "out", "--csv") == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    accounts = pl.read_csv(tmp_path / "out" / "participants.csv")
    assert summary["status"] == "optimal"
    assert [summary[name] for name in TOTALS] == pytest.approx(accounts[TOTALS].sum().row(0))
    assert f"{summary['welfare']:,.2f}" in capsys.readouterr().out
    stored = load_redispatch(tmp_path / "out")
    assert set(stored.tables) == {"participants", "dispatch", "flows", "voltages"}


def test_outages_come_from_the_result():
    case = cppa.read_case(pglib_path("case5_pjm"))
    outcome = redispatch(case, cppa.price(case, model="soc", outages=["1-4-1", "gen-1-1"]))
    assert outcome.tables["flows"].filter(from_bus=1, to_bus=4)["p_from"].item() == 0
    assert outcome.participants.filter(kind="generator").height == 4


def test_another_case_is_refused(priced, tmp_path, capsys):
    cppa.save_case(edited(cppa.read_case(DEMO), "branches", 0, x=0.123), tmp_path / "near.parquet")
    for other in (pglib_path("case5_pjm"), tmp_path / "near.parquet"):
        assert command(other, priced, tmp_path / "out") == 2
        assert f"{priced}: priced from another case" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_copy_under_another_name_is_the_same_case(priced, tmp_path):
    assert command(shutil.copytree(DEMO, tmp_path / "copy"), priced, tmp_path / "out") == 0


def test_the_scale_factors_of_the_command_are_applied_again(tmp_path):
    flags = ["--model", "dc", "--rule", "ip", "--scale-load", "0.9", "--out", str(tmp_path)]
    assert main(["price", str(DEMO), *flags]) == 0
    case, result = cppa.read_case(DEMO), cppa.load_result(tmp_path)
    plain, scaled = (redispatch(given, result) for given in (case, case.scale_load(0.9)))
    assert plain.summary["cleared_welfare"] == result.welfare
    assert plain.summary["welfare"] == pytest.approx(scaled.summary["welfare"])


def test_the_priced_folder_is_not_overwritten(priced):
    assert command(DEMO, priced, priced) == 2
    assert cppa.load_result(priced).status == "optimal"


@pytest.mark.parametrize(("model", "code"), [("dc", 3), ("soc", 2)])
def test_a_market_short_of_reactive_power(model, code, tmp_path):
    """DC clears it, and redispatch proves it infeasible. SOC leaves no prices to settle."""
    case = assemble_case(
        "no reactive power",
        buses={"bus": [1, 2]},
        branches=table("from_bus to_bus x", (1, 2, 0.1)),
        generators=table("bus p_max q_max cost_p", (1, 100.0, 5.0, 10.0)),
        loads=table("bus p q", (2, 50.0, 20.0)),
    )
    cppa.save_case(case, tmp_path / "case.parquet")
    cppa.price(case, model=model).save(tmp_path / "priced")
    assert command(tmp_path / "case.parquet", tmp_path / "priced", tmp_path / "out") == code


def test_ipopts_word_alone_is_no_proof_of_infeasibility(priced, tmp_path, monkeypatch):
    gives_up = "ipopt", lambda: Failure("seems infeasible")
    monkeypatch.setattr(ac, "ipopt_attempts", lambda *_: [gives_up])
    monkeypatch.setattr(ac.InteriorPoint, "finish", lambda *_: Failure("stopped", "gave up"))
    assert command(DEMO, priced, tmp_path / "out") == 4
    outcome = load_redispatch(tmp_path / "out")
    assert (outcome.summary["status"], outcome.summary["welfare"]) == ("failed", None)
    with pytest.raises(LookupError, match="no AC optimum was found"):
        outcome.participants  # noqa: B018
