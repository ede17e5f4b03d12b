"""DC lines and FACTS devices, against cases worked on paper."""

import numpy as np
import polars as pl
import pytest
from case_files import SCENARIO, swap, write_scenario
from raw_files import MULTI_TERMINAL, TWO_TERMINAL, VSC, assumed, raw_text

from cppa import price, read_case
from cppa.readers.raw import multi_terminal
from cppa.readers.raw.converters import reactive_demand

FLOW = ("from_bus", "to_bus", "p_min", "p_max", "loss_fixed")
REACTIVE = ("q_from_min", "q_from_max", "q_to_min", "q_to_max")


# Each is 0.4 kA through 5 ohms, with 250 kV at the inverter.
@pytest.mark.parametrize(
    "control", ["1,5.0,100.8,250.0,0,0", "1,5.0,-100,250.0,0,0", "2,5.0,400,252.0,0,5.0"]
)
def test_a_two_terminal_line_is_held_at_its_schedule(control, read_ring):
    case = read_ring(raw_text(two_terminal=[f"'POLE',{control}", *TWO_TERMINAL[1:]]))
    assert case.links.select(FLOW).row(0) == pytest.approx((1, 3, 100.8, 100.8, 0.8))
    assert assumed(case, "'POLE' from bus 1 to 3")


@pytest.mark.parametrize("revision", [23, 30, 35])
def test_a_dc_line_relieves_the_congested_line(revision, read_ring):
    result = price(read_ring(raw_text(revision, two_terminal=TWO_TERMINAL)), model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([10] * 4)
    generation = result.dispatch.filter(kind="generator")["p"].sum()
    current = (np.sqrt(250**2 + 4 * 5 * 100) - 250) / (2 * 5)
    assert generation == pytest.approx(150 + 0.5 + 5 * current**2, abs=0.4)  # 0.5 in the shunt


def test_reactive_demand_against_the_fourier_series_of_the_valve_current():
    phase_kv, ohms, current, delay = 100.0, 12.0, 1.5, np.radians(15)
    dc_kv = 3 * np.sqrt(2) / np.pi * phase_kv * np.cos(delay) - 3 / np.pi * ohms * current
    angle = np.linspace(0, 2 * np.pi, 36_000, endpoint=False)

    def commutated(since):
        """The current that a valve has taken over, as the voltage between two phases drives it."""
        driven = np.cos(delay) - np.cos(np.clip(since, delay, np.pi))
        return np.minimum(phase_kv * driven / (np.sqrt(2) * ohms), current)

    pulse = commutated(angle) - commutated(angle - 2 * np.pi / 3)
    fundamental = np.mean(pulse * np.exp(-1j * (angle - np.pi / 3)))
    expected = dc_kv * current * np.tan(-np.angle(fundamental))
    fields = {"NB": 1, "ANMN": 5.0, "ANMX": 25.0, "RC": 0.0, "XC": ohms, "EBAS": phase_kv}
    converter = pl.DataFrame(fields | {"VM": 1.0, "TR": 1.0, "TAP": 1.0})
    found = reactive_demand(converter, np.array([dc_kv]), np.array([current]))
    assert found == pytest.approx([expected], rel=1e-3)


def test_a_converter_with_no_transformer_data_works_at_its_least_angle(read_ring):
    case = read_ring(raw_text(two_terminal=["'POLE',1,0,100,250", "1,0,60,30", "3"]))
    demand = 100 * np.tan(np.radians(30))
    assert case.links.select(REACTIVE).row(0) == pytest.approx((-demand, -demand, 0, 0))


def test_a_vsc_line(read_ring):
    # The current solves (100 − 2·I)·I = 40 + 0.1 + 0.5·I, and the sender loses its least, 0.2 MW.
    current = min(np.roots([2, -99.5, 40.1]))
    sent = 100 * current + 0.2
    link = read_ring(raw_text(vsc=VSC)).links
    assert link.select(FLOW).row(0) == pytest.approx((1, 3, sent, sent, sent - 40))
    assert link.select(REACTIVE).row(0) == pytest.approx((-25, 35, 30, 30))


@pytest.mark.parametrize("revision", [30, 33])
def test_a_multi_terminal_line(revision, read_ring):
    # 1 kA flows from bus 1 at 102 kV, and 0.2 kA to bus 2 at 99 kV, so bus 3 gets 80 MW.
    lines = [line.replace("'1',1,", "'1',") if revision == 30 else line for line in MULTI_TERMINAL]
    links = read_ring(raw_text(revision, multi_terminal=lines)).links
    fed = dict.fromkeys((1, 2, 3), 0.0)
    for start, end, sent, _, loss in links.select(FLOW).rows():
        fed[start] -= sent
        fed[end] += sent - loss
    assert fed == pytest.approx({1: -102, 2: 19.8, 3: 80})
    assert (links["loss_fixed"] > 0).all()


def test_facts_devices(read_ring):
    devices = [
        "'SVC',4,0,1,0,0,1.0,25",
        "'UPFC',1,3,1,30,5,1.0,0",
        "'TCSC',2,4,3,0,0,1.0,0,0,0.9,1.1,1,0,0.05,100,1,0.01,-0.02",
    ]
    case = read_ring(raw_text(facts=devices))
    source = case.generators.select("bus", "p_min", "p_max", "q_min", "q_max").rows()[2:]
    assert source == [(4, 0, 0, -25, 25)]
    assert case.links.select(FLOW).rows() == [(1, 3, 30, 30, 0)]
    leaving = 1.02 * (30 + 5j) / (0.99 * np.exp(1j * np.radians(-3)))
    assert case.links.select(REACTIVE).row(0) == pytest.approx((-leaving.imag,) * 2 + (5, 5))
    assert case.branches.select("from_bus", "to_bus", "r", "x").row(-1) == (2, 4, 0.01, -0.02)
    assert all(assumed(case, name) for name in ("'SVC'", "'UPFC'", "'TCSC'"))


def test_a_scenario_needs_no_bid_for_a_facts_device(tmp_path):
    text = swap(SCENARIO["raw"], "0 / end of FACTS", "'SVC',4,0,1,0,0,1.0,25\n0 / end of FACTS")
    units = read_case(write_scenario(tmp_path, raw=text)).generators
    assert units.select("p_min", "p_max", "q_max", "may_switch").row(-1) == (0, 0, 25, False)


WEB = raw_text(multi_terminal=MULTI_TERMINAL)
REFUSED = {
    "'POLE' cannot carry its schedule at 0 kV": raw_text(two_terminal=["'POLE',1,5,100", "1", "3"]),
    "'CABLE' has no schedule": swap(raw_text(vsc=VSC), "3,2,2,40", "3,1,2,40"),
    "'CABLE' cannot carry": swap(raw_text(vsc=VSC), "3,2,2,40", "3,2,2,4000"),
    "'WEB': it has two poles": swap(WEB, "1,3,0.0,0", "1,3,0.0,2"),
    "'WEB': it cannot carry": swap(WEB, "-19.8", "-1980"),
    "'WEB': its DC links do not join": swap(WEB, "12,-13", "11,-13"),
    "'IPFC' has MODE 5": raw_text(facts=["'IPFC',1,3,5"]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_held_is_refused_by_name(cause, refuse_ring):
    assert cause in refuse_ring(REFUSED[cause])


@pytest.mark.parametrize("limit", ["MOST_LINES", "MOST_DC_BUSES"])
def test_limits(limit, monkeypatch, refuse_ring):
    monkeypatch.setattr(multi_terminal, limit, 0)
    assert "than the limit of 0" in refuse_ring(WEB)
