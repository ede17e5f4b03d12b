"""The events of a CON file beside a network that is not a GOC2 scenario."""

import pytest
from case_files import refusal
from raw_files import TWO_TERMINAL, assumed, raw_text, read_raw_text, write_raw

from cppa import InputError, read_case, save_case
from cppa.case.outages import resolve_outages

CON = """\
CONTINGENCY LINE
 disconnect line from bus 3 to bus 1 ckt 1
 TRIP MACHINE '1' FROM BUS 2
END
CONTINGENCY 'NORTH BUS'
 OPEN BUS 1
END
CONTINGENCY SHED
 TRIP BRANCH FROM BUS 1 TO BUS 2
 SET BUS 3 LOAD TO 0 MW
END
SINGLE BRANCH IN SUBSYSTEM ALL
END
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    text = raw_text(two_terminal=TWO_TERMINAL)
    return read_raw_text(tmp_path_factory.mktemp("con"), text, con=CON)


def test_lines_machines_and_buses(case):
    assert resolve_outages(case, ["LINE"]) == ["1-3-1", "gen-2-1"]
    assert resolve_outages(case, ["north bus"]) == ["1-2-1", "1-3-1", "1-3-DC1", "gen-1-1"]
    assert assumed(case, "outside any contingency are not used: line 12")


def test_an_unread_event_refuses_only_its_contingency_even_once_stored(case, tmp_path):
    assert assumed(case, "refused if it is asked for: SHED")
    save_case(case, tmp_path / "case.parquet")
    with pytest.raises(InputError, match="line 10: cannot read 'SET BUS 3 LOAD TO 0 MW'"):
        resolve_outages(read_case(tmp_path / "case.parquet"), ["SHED"])


@pytest.mark.parametrize(
    ("con", "cause"),
    [
        ("CONTINGENCY A\nTRIP BUS 9\nEND\nEND", "there is no bus 9; the nearest are 4, 3, 2"),
        ("TRIP BUS 1\nEND", "line 1: 'TRIP BUS 1' is not between a CONTINGENCY and its END"),
    ],
)
def test_refusals(con, cause, tmp_path):
    assert cause in refusal(*write_raw(tmp_path, raw_text(), con=con))


@pytest.mark.parametrize(
    ("code_page", "name"),
    [
        ("cp1251", "ВЛ 220 Западная"),
        ("cp1253", "Απώλεια γραμμής Πάτρας"),
        ("gbk", "西郊线跳闸"),
        ("cp932", "北部ルート断"),
        ("cp949", "남부 선로 고장"),
        ("cp1250", "Płock-Gdańsk"),
        ("cp1252", "Größe Conceição"),
    ],
)
def test_names_in_a_code_page(code_page, name, tmp_path):
    paths = write_raw(tmp_path, raw_text())
    con = f"CONTINGENCY '{name}'\nTRIP LINE FROM BUS 1 TO BUS 2\nEND\nEND"
    (tmp_path / "ring.con").write_bytes(con.encode(code_page))
    case = read_case(*paths)
    assert resolve_outages(case, [name]) == ["1-2-1"]
    assert assumed(case, "the CON file is not Unicode")
