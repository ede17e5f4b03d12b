"""A pandapower network is priced as pandapower's own optimal power flow prices it."""

import copy
import re
from contextlib import suppress
from math import inf

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from case_files import assert_same, refusal, write

from cppa import InputError, price, read_case, screen
from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import resolve_outages
from cppa.case.schema import SCHEMA
from cppa.readers.pandapower import convert_pandapower
from cppa.readers.pandapower.contents import contents_of_object

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL"), 1e-8)
OVERHEAD = {"r_ohm_per_km": 0.12, "x_ohm_per_km": 0.39, "c_nf_per_km": 9.5, "g_us_per_km": 0.3}
CABLE = {"r_ohm_per_km": 0.16, "x_ohm_per_km": 0.12, "c_nf_per_km": 280, "max_i_ka": 0.4}
FLEXIBLE = {"controllable": True, "min_q_mvar": -2, "max_q_mvar": 3}


@pytest.fixture(scope="module")
def original():
    """A meshed grid with one or more of every element that is modelled, under sparse indices."""
    net = pp.create_empty_network("everything", f_hz=60, sn_mva=50)
    for bus, kv in {10: 110, 11: 110, 12: 110, 13: 110, 14: 110, 20: 20, 21: 20, 22: 20}.items():
        limits = {"min_vm_pu": 0.9, "max_vm_pu": 1.08}
        pp.create_bus(net, kv, f"Bus {bus}", bus, (bus, -kv), zone=bus // 10, **limits)
    pp.create_buses(net, 3, [10, 20, 20], [30, 40, 41], min_vm_pu=0.9, max_vm_pu=1.08)

    def line(start, end, km, data, **more):
        return pp.create_line_from_parameters(net, start, end, km, **data, **more)

    line(10, 11, 30, OVERHEAD, max_i_ka=0.2, df=0.9, parallel=2, max_loading_percent=50)
    line(10, 12, 45, OVERHEAD, max_i_ka=0.6, max_loading_percent=100)
    line(11, 13, 20, OVERHEAD, max_i_ka=0.6, max_loading_percent=100)
    line(20, 21, 4, CABLE, max_loading_percent=100)
    line(21, 22, 3, CABLE, max_loading_percent=100)
    line(40, 41, 1, CABLE, max_loading_percent=100)
    pp.create_switch(net, 22, line(20, 22, 25, CABLE, max_loading_percent=100), "l", closed=False)
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 10, 13, "b", closed=False)
    pp.create_impedance(net, 13, 14, 0.01, 0.05, 80, gf_pu=0.001, bf_pu=0.01, bt_pu=0.02)
    pp.create_transformer_from_parameters(
        net, 11, 20, 25, 115, 20.5, 0.4, 11, 30, 0.5, shift_degree=2, parallel=2,
        tap_side="lv", tap_neutral=0, tap_pos=2, tap_step_percent=1.5, tap_step_degree=20,
        tap_changer_type="Ratio", max_loading_percent=100, leakage_reactance_ratio_hv=0.3,
    )  # fmt: skip
    pp.create_transformer_from_parameters(
        net, 10, 14, 60, 110, 110, 0.3, 14, 0, 0, tap_side="hv", tap_neutral=1, tap_pos=-1,
        tap_step_degree=1.5, tap_changer_type="Ideal", max_loading_percent=100,
    )  # fmt: skip
    net.trafo["leakage_reactance_ratio_hv"] = [0.3, 0.5]
    pp.create_transformer3w_from_parameters(
        net, 13, 22, 30, 112, 20, 10.5, 40, 25, 15, 10, 7, 12, 0.3, 0.25, 0.35, 35, 0.6,
        shift_mv_degree=1, shift_lv_degree=5, tap_side="mv", tap_neutral=0, tap_pos=-2,
        tap_step_percent=1.2, tap_step_degree=0, tap_changer_type="Ratio", max_loading_percent=100,
    )  # fmt: skip
    pp.create_dcline(net, 10, 14, 5, 2, 0, 1, 1, max_p_mw=12, min_q_from_mvar=-3,
        max_q_from_mvar=3, min_q_to_mvar=-1, max_q_to_mvar=2)  # fmt: skip

    pp.create_ext_grid(net, 10, vm_pu=1.03)
    pp.create_gen(net, 13, 0, min_p_mw=0, max_p_mw=90, min_q_mvar=-30, max_q_mvar=40)
    pp.create_sgen(net, 21, 3, 1, scaling=0.5)
    pp.create_sgen(net, 22, 0, min_p_mw=0, max_p_mw=9, **FLEXIBLE)
    pp.create_storage(net, 30, 0, 10, min_p_mw=-4, max_p_mw=5, **FLEXIBLE)
    pp.create_storage(net, 21, 1, 10, q_mvar=0.2)
    pp.create_loads(net, [11, 12, 21, 30, 41], [55, 40, 14, 6, 2], [12, 9, 3, 1, 0], scaling=1.1)
    pp.create_load(net, 14, 0, min_p_mw=2, max_p_mw=40, **FLEXIBLE)
    pp.create_motor(net, 20, 2, 0.85, efficiency_percent=92, loading_percent=80)
    pp.create_shunt(net, 20, -1.5, 0.02, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 12, 3, 1, 2, -1)
    pp.create_xward(net, 14, 4, 1, 1, 0.5, 5, 300, 1.0)

    pp.create_poly_cost(net, 0, "ext_grid", 20, cp2_eur_per_mw2=0.02, cq2_eur_per_mvar2=0.01)
    pp.create_poly_cost(net, 0, "gen", 31, cp0_eur=50, cp2_eur_per_mw2=0.1, cq2_eur_per_mvar2=0.02)
    pp.create_poly_cost(net, 1, "sgen", 28, cp2_eur_per_mw2=0.9, cq1_eur_per_mvar=0.1)
    pp.create_poly_cost(net, 0, "storage", -33, cp2_eur_per_mw2=-1.5)
    pp.create_poly_cost(net, 5, "load", -45, cp0_eur=7, cp2_eur_per_mw2=-0.4)
    pp.create_poly_cost(net, 0, "dcline", 0.5, cp2_eur_per_mw2=-0.3)
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.fixture(scope="module")
def case(original):
    return read_case(original)


def assert_priced_alike(net, model):
    """Under dc, only cppa counts the 3 kW that the cable with an open switch loses."""
    tolerance = 1e-3 if model == "ac" else 2e-3
    result = price(read_case(net), model=model)
    if model == "ac":
        pp.runopp(net, numba=False, **TIGHT)
    else:
        pp.rundcopp(net, **TIGHT)
    theirs = net.res_bus.dropna(subset="va_degree")
    ours = result.prices.drop_nulls("price_p")
    assert ours["bus"].to_list() == theirs.index.tolist()
    assert ours["price_p"].to_numpy() == pytest.approx(theirs["lam_p"], abs=tolerance)
    if model == "ac":
        assert ours["price_q"].to_numpy() == pytest.approx(theirs["lam_q"], abs=tolerance)
    return result


def assumed(case, words):
    """The one assumption that has these words."""
    (found,) = [assumption for assumption in case.assumptions if words in assumption]
    return found


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_every_kind_of_element(net, model):
    result = assert_priced_alike(net, model)
    assert np.ptp(result.prices["price_p"].drop_nulls().to_numpy()) > 5  # a current limit binds
    if model == "ac":
        assert result.summary["welfare"] == pytest.approx(-net.res_cost, rel=1e-5)


def test_a_bundled_case():
    net = pandapower.networks.case30()
    assert_priced_alike(net, "ac")
    assert_priced_alike(net, "dc")


def test_rarer_settings(net):
    """Tabulated taps and steps, a tap at the star point, set points, and more kinds of switch."""
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 4, "step": [1, 2], "voltage_ratio": [1.01, 1.025], "angle_deg": 0.5}
    ).assign(vk_percent=[11, 12.5], vkr_percent=0.45)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1, -2.5], "p_mw": 0.03}
    )
    net.trafo["tap_dependency_table"] = [True, False]
    net.trafo["id_characteristic_table"] = pd.array([4, None], dtype="Int64")
    net.shunt[["step_dependency_table", "id_characteristic_table"]] = [True, 0]
    net.trafo3w[["tap_at_star_point", "loss_side"]] = [True, "mv"]
    net.ext_grid["controllable"] = True
    net.switch.loc[1, "z_ohm"] = 0.8
    pp.create_gen(net, 30, 2, 1.01, min_q_mvar=-9, max_q_mvar=9, controllable=False)
    net.gen["controllable"] = [True, False]
    spare = pp.create_transformer_from_parameters(
        net, 12, 21, 25, 115, 20, 0.4, 11, 90, 2, max_loading_percent=100
    )
    net.trafo["leakage_reactance_ratio_hv"] = 0.5
    pp.create_switch(net, 21, spare, "t", closed=False)
    assert_priced_alike(net, "ac")


def test_piecewise_linear_costs(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 40, 18], [40, 200, 24]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 30, 27], [30, 90, 36]])
    pp.create_pwl_cost(net, 5, "load", [[-40, -10, -22], [-10, 0, -50]])
    pp.create_pwl_cost(net, 0, "storage", [[-4, 5, -29]])
    pp.create_poly_cost(net, 1, "sgen", 33)
    assert assumed(read_case(net), "needs a lower limit").endswith("ext_grid 0")
    assert_priced_alike(net, "dc")


def test_a_cost_that_pandapower_turns_upside_down_is_taken_as_written(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 5, "load", [[0, 10, -50], [10, 40, -22]])
    pp.create_poly_cost(net, 0, "storage", -33, cp2_eur_per_mw2=1.5)
    case = read_case(net)
    assert case.blocks.select("width", "price").rows() == [(30, 22), (8, 50)]
    assert case.generators.filter(id="STORAGE_0").select("cost_p", "cost_p2").row(0) == (33, 1.5)
    assert assumed(case, "taken as written").endswith("storage 0, load 5")


def test_a_dc_lines_fixed_loss(net):
    net.dcline["loss_mw"] = 0.5
    assert assumed(read_case(net), "multiplies it by sn_mva")
    net.sn_mva = 1
    assert_priced_alike(net, "dc")


def test_a_dc_line_that_runs_backwards(net):
    net.dcline[["from_bus", "to_bus", "p_mw", "loss_percent"]] = [14, 10, -5, 0]
    net.poly_cost.loc[5, "cp1_eur_per_mw"] = -0.5
    assert_priced_alike(net, "dc")
    net.dcline["loss_percent"] = 25
    case = read_case(net)
    assert case.links.select("from_bus", "loss_share").row(0) == (10, pytest.approx(0.2))
    assert assumed(case, "make power")


def test_buses_keep_their_indices_names_and_sites(case):
    buses = case.buses.filter(internal=False)
    assert buses["bus"].to_list() == [10, 11, 12, 13, 14, 20, 21, 22, 30, 40, 41]
    assert buses["name"].to_list()[2:4] == ["Bus 12", "Bus 13"]  # which a closed switch fuses
    assert case.sites.filter(bus=21).row(0) == (21, None, "2", 20, 21, -20)
    assert case.sites.filter(bus=30).row(0) == (30, None, None, 10, None, None)


def test_what_is_cut_off_from_the_slack_is_listed(case):
    assert assumed(case, "cut off from every ext_grid").endswith("bus 40, bus 41")
    assert assumed(case, "2.2 MW of demand is left out")


def test_outages_are_named_for_their_elements(case):
    out = resolve_outages(case, ["13-11-line_2", "gen-22", "13-22-30-TRAFO3W_0"])
    windings = [f"{bus}-42-TRAFO3W_0" for bus in (13, 22, 30)]
    assert out == ["11-13-LINE_2", "gen-22-SGEN_1", *windings]


def test_the_file_gives_what_the_object_gives_and_the_object_is_untouched(
    net, original, case, tmp_path
):
    pp.to_json(net, str(tmp_path / "grid.json"))
    for path in (tmp_path / "grid.json", tmp_path):
        saved = read_case(path)
        assert_same(saved, case)
        assert (saved.name, saved.assumptions) == ("grid", case.assumptions)
    read_case(net)
    assert pp.toolbox.nets_equal(net, original)


def test_a_sheet_of_bids(net, tmp_path):
    net.poly_cost = net.poly_cost.iloc[:0]
    assert "has no poly_cost or pwl_cost" in refusal(net)
    rows = "bus,id,side,MW,price\n10,,,500,20\n13,gen 0,,90,30\n22,,,9,99\n30,,offer,4,99\n"
    bids = write(tmp_path / "bids.csv", rows + "14,load5,bid,10,70\n")
    result = price(read_case(net, bids), model="dc")
    assert result.dispatch.filter(id="LOAD_5")["p"].item() == pytest.approx(-10, abs=1e-4)
    prices = dict(result.prices.select("bus", "price_p").iter_rows())
    assert [prices[10], prices[12], prices[13]] == pytest.approx([20, 30, 30], abs=1e-4)


def test_what_is_not_modelled_is_listed(net):
    pp.create_svc(net, 11, 1, -10, 1, 140, in_service=False)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 10)
    pp.create_asymmetric_load(net, 21, 0.1, 0.2, 0.3)
    pp.create_poly_cost(net, 0, "sgen", 5)
    net.load.loc[0, "const_z_p_percent"] = 40
    net.trafo.loc[0, "tap_changer_type"] = None
    case = read_case(net)
    assert assumed(case, "tables of the network").endswith("svc, measurement")
    assert assumed(case, "does not follow voltage").endswith("load 0")
    assert assumed(case, "cost is not used").endswith("sgen 0")
    assert assumed(case, "tap_pos is not used").endswith("trafo 0")
    assert assumed(case, "balanced over the phases")
    assert case.loads.filter(id="ASYMMETRIC_LOAD_0")["p"].item() == pytest.approx(0.6)


def test_equipment_that_is_not_modelled_is_refused(net):
    pp.create_svc(net, 11, 1, -10, 1, 140)
    assert "everything: svc 0: a static var compensator is not modelled" in refusal(net)


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("line", "to_bus", 99, "line 0: there is no bus 99"),
        ("line", "x_ohm_per_km", np.nan, "line 0: x_ohm_per_km is missing"),
        ("line", "length_km", "far", "line 0: length_km is 'far', not a number"),
        ("trafo", "sn_mva", 0, "trafo 0: sn_mva is 0, and must be above 0"),
        ("trafo", "vkr_percent", 50, "trafo 0: vkr_percent is above vk_percent"),
        ("trafo", "tap_dependent_impedance", True, "trafo 0: its impedance follows a spline"),
        ("impedance", "xtf_pu", 0.06, "impedance 0: its impedance differs between"),
        ("switch", "element", 99, "switch 0: there is no line 99"),
        ("switch", "bus", 10, "switch 0: its bus, 10, is at no end of its element"),
        ("gen", "min_p_mw", 100, "gen-13-GEN_0: p_min 100 is above p_max 90"),
        ("poly_cost", "et", "gen", "gen 0: has more than one cost"),
        ("poly_cost", "cp2_eur_per_mw2", -1, "ext_grid 0: its cost is concave"),
        ("load", "p_mw", inf, "load 'LOAD_0' at bus 11: p is inf"),
    ],
)
def test_faulty_data_is_refused_by_its_element(table, column, value, cause, net):
    net[table] = net[table].astype(object)
    net[table].loc[0, column] = value
    assert cause in refusal(net)


def feeder(*circuits):
    """Supply at 15 $/MWh feeds 130 MW at a bus whose own costs 40, over circuits of 50 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100)
    for parallel in circuits:
        pp.create_line_from_parameters(
            net, 0, 1, 10, 0, 0.4, 0, 0.5 / np.sqrt(3), parallel=parallel, max_loading_percent=100
        )
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=200)
    pp.create_load(net, 1, 130)
    pp.create_poly_cost(net, 0, "ext_grid", 15)
    pp.create_poly_cost(net, 0, "gen", 40)
    return net


def assert_imports(mw, net, **settings):
    result = price(read_case(net), model="dc", **settings)
    assert -result.welfare == pytest.approx(15 * mw + 40 * (130 - mw))


@pytest.mark.parametrize("column", ["max_loading_percent_nminus1", "max_loading_nminus1_percent"])
@pytest.mark.parametrize("percent", [120, 80])
def test_the_loading_allowed_after_an_outage(column, percent):
    net = feeder(1, 1)
    net.line[column] = percent
    assert_imports(percent / 2, net, secure=True)
    assert_imports(100, net)


def test_transformers_have_a_loading_after_an_outage_too(net):
    net.trafo["max_loading_percent_nminus1"] = [120, np.nan]
    net.trafo3w["max_loading_percent_nminus1"] = 200
    case = read_case(net)
    assert case.emergency_ratings["rating"].to_list() == [30, 30, 80, 50, 30]
    assert assumed(case, "holds after an outage").endswith("trafo 1")


def test_parallel_circuits_go_out_one_at_a_time():
    net = feeder(3)
    assert_imports(100, net, secure=True)
    found = screen(read_case(net), model="dc").table.sort("outage")
    assert found["outage"].to_list() == [f"0-1-LINE_0.{number}" for number in (1, 2, 3)]
    assert found["added_cost"].to_list() == pytest.approx([30 * (40 - 15)] * 3)
    for whole in ("1-0-line_0", "0-1"):
        assert_imports(0, net, outages=[whole])
    net.line["parallel"] = 2.5
    assert assumed(read_case(net), "goes out at once").endswith("0-1-LINE_0")


def test_an_edit_by_the_name_of_a_whole_row_is_shared_by_its_circuits():
    case = read_case(feeder(2))
    assert case.set_ratings(80).branches["rating"].to_list() == [40, 40]
    assert case.set_ratings(80, branch="0-1-LINE_0").branches["rating"].to_list() == [40, 40]
    assert case.set_ratings(80, branch="0-1-LINE_0.2").branches["rating"][1] == 80
    day = case.set_series({"line 0 rating": [90, 70, 70], "0-1 outage": [0, 1, 0]})
    imported = 90 + 0 + 70
    assert -price(day, model="dc").welfare == pytest.approx(15 * imported + 40 * (390 - imported))


def test_a_switch_or_the_inside_of_an_equivalent_is_no_outage():
    net = feeder(1, 1)
    pp.create_buses(net, 2, 100)
    for one, other in ((1, 2), (2, 3), (3, 1)):
        pp.create_switch(net, one, other, "b")
    pp.create_xward(net, 2, 0, 0, 0, 0, 0, 10, 1)
    case = read_case(net)
    summary = price(case, model="dc", secure=True).summary
    assert (summary["outages_secured"], summary["outages_skipped"]) == (2, 0)
    assert sorted(screen(case, model="dc").table["outage"]) == ["0-1-LINE_0", "0-1-LINE_1"]
    assert screen(case, ["1-2-SWITCH_0"], model="dc").table.height == 1


# Labels, data for other studies, nameplates, and what the sample's own settings leave unused.
WITHOUT_EFFECT = """
    name type std_type geo sn_mva k rx current_source slack_weight oltc lrc_pu vn_kv cos_phi_n
    efficiency_n_percent tap_min tap_max max_step va_degree soc_percent min_e_mwh max_e_mwh
    id_q_capability_characteristic curve_style id_characteristic_table vector_group
"""
OF_A_DISPATCHED_ELEMENT = {"gen.p_mw", "gen.vm_pu", "gen.scaling", "dcline.p_mw"}


def test_every_column_is_used_or_named(net):
    """Each column is changed in turn, unless the assumptions name it already."""

    def reading():
        diagnostics = Diagnostics("net")
        with suppress(InputError):
            case = convert_pandapower(contents, "net", diagnostics)
            return [diagnostics, *(getattr(case, name).rows() for name in SCHEMA)]

    pp.set_user_pf_options(net, trafo_model="pi")
    contents = contents_of_object(net)
    for table in contents.tables.values():
        table.columns["derating"] = [0] * len(table.index)
    before = reading()
    notes = before[0].assumptions
    assert "not read: the network's user_pf_options" in notes
    silent = set()
    for name, table in contents.tables.items():
        named = " ".join(note for note in notes if note.endswith(f"of the table {name}"))
        for column in table.columns.keys() - {*WITHOUT_EFFECT.split(), *re.findall(r"\w+", named)}:
            cells = table.columns[column]
            table.columns[column] = [
                cell + 1 if type(cell) in (int, float) else not cell for cell in cells
            ]
            if reading() == before:
                silent.add(f"{name}.{column}")
            table.columns[column] = cells
    assert silent == OF_A_DISPATCHED_ELEMENT


def test_a_units_fuel_is_its_column_of_that_name_or_else_its_type():
    net = pp.networks.case9()
    net.gen["type"] = ["sync", "CHP"]
    net.ext_grid["fuel"] = "import"
    pp.create_sgen(net, 4, 1, type="PV")
    pp.create_sgen(net, 5, 1)
    fuels = dict(read_case(net).fuels.select("id", "fuel").rows())
    assert fuels == {"EXT_GRID_0": "import", "GEN_1": "CHP", "SGEN_0": "PV"}
