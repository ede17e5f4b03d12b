import pytest
from case_files import DEMO

from cppa import InputError, read_case
from cppa.case.outages import apply_outages, branch_names, generator_names, resolve_outages
from cppa.case.tables import assemble_case


@pytest.fixture(scope="module")
def demo():
    return read_case(DEMO)


@pytest.mark.parametrize(
    ("meant", "spellings"),
    [
        (["1-3-2"], ["1-3-2", "3-1-2", " 1 - 3 - '2 ' ", "1–3–2", "1_3_2", "3:1:02", "(1, 3, 2)"]),
        (["2-4-1"], ["2-4", "4 2", '"2->4"', "line 2-4"]),
        (["gen-8-1"], ["gen-8-1", "GEN_8_1", "gen 8", "Gen8:1"]),
        (["1-3-1", "1-3-2"], ["TOWER_1_3", "'tower-1-3'"]),
    ],
)
def test_names_as_people_type_them(meant, spellings, demo):
    for spelling in spellings:
        assert resolve_outages(demo, [spelling]) == meant
    assert resolve_outages(demo, spellings) == meant


def test_every_bad_name_is_reported_with_the_nearest(demo):
    with pytest.raises(InputError) as refused:
        resolve_outages(demo, ["1-3", "1-3-3", "2-44-1", "gen-8-2", "TOWR_1_3", "", "9" * 5000])
    hints = ["any of 1-3-1, 1-3-2", "are 1-3-1, 1-3-2", "are 2-4-1", "are gen-8-1", "are TOWER_1_3"]
    assert len(refused.value.problems) == 7
    for problem, hint in zip(refused.value.problems, hints, strict=False):
        assert hint in problem


def test_an_outage_changes_only_what_it_names(demo):
    after = apply_outages(demo, ["TOWN_BLACKOUT"])
    assert branch_names(after).filter(~after.branches["in_service"]).to_list() == ["6-7-1", "5-9-1"]
    assert generator_names(after).filter(~after.generators["in_service"]).to_list() == ["gen-8-1"]
    assert demo.branches["in_service"].all()


def test_links_and_odd_ids():
    ends = {"from_bus": [1], "to_bus": [2]}
    case = assemble_case(
        "link",
        buses={"bus": [1, 2]},
        branches={**ends, "circuit": ["a-"], "x": [0.1]},
        contingencies={"name": ["2_1_2"], "outage": ["1-2-a-"]},
        links={**ends, "circuit": ["2"], "p_min": [0], "p_max": [9]},
    )
    after = apply_outages(case, ["2-1-2"])
    assert (after.branches["in_service"][0], after.links["in_service"][0]) == (True, False)
    assert resolve_outages(case, ["2-1-A-"]) == ["1-2-a-"]
