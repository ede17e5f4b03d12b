"""What a RAW file leaves open is listed."""

import pytest
from case_files import assert_same, refusal
from raw_files import GRID, assumed, raw_text, read_raw_text, write_raw

from cppa.screening.choice import choose_outages

CHANGES = "1, 100.0, 33"


def test_a_whole_case_that_is_marked_as_changes(tmp_path):
    case = read_raw_text(tmp_path, raw_text(header=CHANGES))
    assert_same(case, read_raw_text(tmp_path, raw_text()))
    assert assumed(case, "is read as a whole case")


@pytest.mark.parametrize(
    ("old", "new", "lacking"),
    [(GRID["bus"][3] + "\n", "", "the buses 4"), ("'NORTH',230.0,3", "'NORTH',230.0,2", "a swing")],
)
def test_true_changes_are_refused(tmp_path, old, new, lacking):
    text = raw_text(header=CHANGES).replace(old, new)
    assert f"changes to a case, and lacks {lacking}" in refusal(*write_raw(tmp_path, text))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("80.0,85.0,90.0", "80.0,85.0,n.a.", "RATEC is not a number, and is taken as 0: line 18"),
        ("80.0,85.0,90.0", "80.0,0.0,70.0", "below the normal one is not used: 1-3-1"),
        ("1,1,0.0,10.0", "1,1,40.0,10.0", "PDES of the area data (scheduled interchange)"),
    ],
)
def test_what_is_not_used(tmp_path, old, new, words):
    assert assumed(read_raw_text(tmp_path, raw_text().replace(old, new)), words)


def test_a_breaker_is_no_outage(tmp_path):
    devices = ["1,4,'@1',0.0001", "2,4,'1',0.0001"]
    case = read_raw_text(tmp_path, raw_text(35, switching_device=devices))
    assert {"1-4-@1", "2-4-1"} & set(choose_outages(case, "branches")) == {"2-4-1"}
    assert assumed(case, "unless its circuit begins with @ or *: 2-4-1")
