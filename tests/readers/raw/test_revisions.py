"""One grid gives one case, in whichever revision it is saved."""

import re
from itertools import pairwise
from math import inf

import pytest
from case_files import assert_same, swap
from peer_reader import raw_differences
from raw_checks import mismatches, network_of, read_with_offers, tables_that_differ
from raw_files import TWO_TERMINAL, VSC, assumed, raw_text, write_raw

from cppa import InputError


def test_the_grid_is_read_as_written(ring):
    assert ring.loads.select("bus", "p", "q").rows() == [(3, 130, 30), (4, 20, 4)]
    assert ring.generators.select("p_min", "p_max", "q_min").rows() == [
        (0, 300, -150),
        (5, 300, -120),
    ]
    assert ring.branches["rating"].to_list() == [inf, 80, inf, 70, 60]
    assert ring.branches["in_service"].to_list() == [True, True, True, False, True]
    transformer = ring.branches.select("x", "tap", "shift", "b_from").row(-1)
    assert transformer == pytest.approx((0.08 * 1.1, 1.05, 2, -0.006))
    assert ring.shunts.select("b", "b_min", "b_max").rows() == [(12, 0, 0), (6, -8, 18)]
    assert ring.sites.row(3) == (4, "2", "7", 115, None, None)
    tap, ratings = ring.assumptions
    assert "COD would let it move" in tap and "the second is not used" in ratings


@pytest.mark.parametrize("revision", [23, 29, 30, 31, 32, 34, 35])
def test_revisions_stated_or_told_by_shape(revision, read_ring, ring):
    assert_same(read_ring(raw_text(revision)), ring)
    unstated = read_ring(raw_text(revision, header="0 100.0"))
    assert_same(unstated, ring)
    assert assumed(unstated, f"records are read as {33 if revision == 32 else revision}")


PSSE_TITLES = {"two-terminal": "two-terminal DC", "switching device": "system switching device"}


@pytest.mark.parametrize("revision", [33, 35])
def test_powerio_reads_the_same(revision, tmp_path):
    text = swap(raw_text(revision, two_terminal=TWO_TERMINAL), "33,7", "33,0")  # no correction
    text = text.replace("1,-3,", "1,3,").replace("0.004\n", "0.004,1\n")  # forms that it refuses
    # powerio finds each section by the comment before it, as PSS/E writes that.
    names = re.findall(r"end of (.*)", text)
    text = text.replace("end of substation", "END OF SUBSTATION DATA")
    for name, following in pairwise(names):
        title = PSSE_TITLES.get(following, following).upper()
        text = swap(text, f"end of {name}\n", f"END OF DATA, BEGIN {title} DATA\n")
    path, _ = write_raw(tmp_path, text)
    assert raw_differences(network_of(path), path) == []


SAME = {
    "no titles but blank lines": swap(
        raw_text(35), "A ring with a mill\nmade up for the tests", "\n"
    ),
    "no section of switching devices": swap(raw_text(34), "0 / end of switching device\n", ""),
    "a newer header than its records": raw_text(33, header="0, 100.0, 34"),
    "empty fields in the header": raw_text(34, header="@!IC, SBASE\n0, 100.0, 34, , , / text"),
    "zone 0": raw_text(23, zone=["0,'NONE'", "6, SIX AND MORE"], owner=["0,'NOBODY'"]),
    "an end after the switched shunts": raw_text(23).partition("0 / end of switched shunt")[0]
    + "0\n7,0.9,0.8,1.1,1.2\n0",
    "blanks as separators": raw_text(23).replace(",", " "),
    "a unit at its reactive limit": swap(raw_text(23), "2,2,0.0", "2,-2,0.0"),
    "voltage limits of 0": swap(raw_text(), "0.99,-3.0", "0.99,-3.0,0.0,0.0"),
    "a state that diverged": swap(raw_text(), "0.99,-3.0", "NaN,*******"),
    "equipment that is switched off": raw_text(
        two_terminal=[swap(TWO_TERMINAL[0], ",1,", ",0,"), *TWO_TERMINAL[1:]],
        vsc=[swap(VSC[0], ",1,", ",0,"), *VSC[1:]],
        multi_terminal=["'WEB',2,1,1,0", "1", "2", "1", "1,2"],
        facts=["'SVC',4,0,0"],
        gne=["'BOX','MODEL',1,4,2,0,0", "0,1,4", "0,1.5"],
        induction=["4,'1',0"],
    ),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_forms_that_other_tools_write(text, read_ring, ring):
    assert_same(read_ring(text), ring)


TITLES = "A ring with a mill\nmade up for the tests\n"
REFUSED = {
    "line 2: a bus record stands where a title should": swap(raw_text(), TITLES, ""),
    "line 3: a bus record stands where a title should": swap(raw_text(23), TITLES, "one\n"),
    "revision 26 is not read": raw_text(30, header="0, 100.0, 26"),
    "those of revisions 24 to 27": swap(
        raw_text(30, header="0, 100.0"),
        "0.0,0.0,0.0,0.0,1\n1,-3",
        "0.0,0.0,0.0,0.0,0.0,0.0,1\n1,-3",
    ),
    "of another revision than its header says": raw_text(30, header="0, 100.0, 33"),
    "no name before its ratings": swap(raw_text(34), "0.02,'',", "0.02,"),
    "ends in the branch data": raw_text(23).partition("0 / end of branch")[0],
    "ends in the substation data": raw_text(35).partition("0 / end of subst")[0] + "1,'S'\n1,'A',3",
    "lacks a converter": swap(raw_text(), "0 / end of vsc\n", ""),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause, refuse_ring):
    assert cause in refuse_ring(REFUSED[cause])


@pytest.fixture
def public(goc2_data):
    if not (goc2_data / "raw").is_dir():
        pytest.skip("CPPA_TEST_DATA has no folder `raw` (see docs/reference/cases.md)")
    return goc2_data / "raw"


@pytest.mark.parametrize(
    "name",
    [
        "gridpack/300bus_v23_no0imp_pslf.raw",  # revision 23, with a DC line
        "matpower/t_psse_case2.raw",  # 29
        "andes/wecc.raw",  # 32
        "powsybl/IEEE 57 bus.RAW",  # 33, with repeated circuit ids
        "powsybl/IEEE_14_bus_nodeBreaker_rev35.raw",
    ],
)
def test_public_solved_states_balance(name, public, tmp_path):
    buses = mismatches(public / name)
    assert buses.height == read_with_offers(public / name, tmp_path).buses.height
    assert (buses["mismatch"] <= buses["allowed"]).all()


def test_a_public_state_with_every_kind_of_dc_line_and_facts_device(public):
    buses = mismatches(public / "matpower/t_psse_case3.raw")
    off = buses.filter(buses["mismatch"] > buses["allowed"])
    assert set(off["bus"]) == {301, 3021}  # converters with commutating capacitors


def test_a_public_grid_in_two_revisions(public, tmp_path):
    old, new = (network_of(public / f"powsybl/IEEE_24_bus{end}.raw") for end in ("", "_rev35"))
    assert tables_that_differ(old, new) == []
    with pytest.raises(InputError, match="there is no bus 20 for its converter"):
        read_with_offers(public / "powsybl/IEEE_14_bus_completed.raw", tmp_path)
