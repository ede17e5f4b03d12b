import hashlib
import shutil

import pytest
from loopback import serving
from studies import DAY, DEMO, ROOT, goc2_archive, write_config

from cppa import InputError, read_case
from cppa.case.edits import apply_edits
from cppa.case.tables import case_digest
from cppa.study.config.schema import CaseEntry
from cppa.study.jobs.reading import is_stored, store_case, was_read_from
from cppa.study.plan.study import load_study
from cppa.study.sources import download

SHA256 = hashlib.sha256(b"another file").hexdigest()
BATTERY = {"bus": 3, "discharge_max": 10, "energy_max": 40}
SCENARIO = "C2FEN00010/scenario_007"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def store(tmp_path):
    """Read the only case of a config as the workflow does."""

    def store(case, **config):
        path = write_config(tmp_path, {"cases": [case], "output": str(tmp_path / "out"), **config})
        (entry,) = load_study([path]).cases.values()
        target = tmp_path / "out" / "case" / "case.parquet"
        store_case(entry.source, entry.name, target, target.with_name("facts.json"))
        return read_case(target)

    return store


def test_a_download_that_cannot_be_read_is_fetched_again_but_a_users_file_stays(store, tmp_path):
    whole = (ROOT / "resources/own_bids/network.m").read_bytes()
    bids = str(ROOT / "resources/own_bids/bids.csv")
    with serving({"/grid.m": [whole[: len(whole) // 2], whole]}) as (address, _):
        entry = {"url": f"{address}/grid.m", "bids": bids}
        with pytest.raises(InputError, match="has not been kept"):
            store(entry)
        assert store(entry).buses.height
    (kept,) = tmp_path.glob("out/downloads/*/grid.m")
    (source,) = (case.source for case in load_study([tmp_path / "config.yaml"]).cases.values())
    assert was_read_from(source, tmp_path / "out/case/facts.json")
    kept.write_text("mpc.bus = [")
    assert not was_read_from(source, tmp_path / "out/case/facts.json")
    with pytest.raises(InputError):
        store(entry)
    assert kept.is_file()


def test_a_stored_case_is_kept_only_while_its_source_reads_the_same(store, tmp_path):
    def reads_the_same(folder):
        case = {"name": "own", "path": f"{folder}/network.m", "bids": f"{folder}/bids.csv"}
        (entry,) = load_study([write_config(tmp_path, {"cases": [case]})]).cases.values()
        stored = tmp_path / "out/case/case.parquet"
        return is_stored(entry.source, entry.name, stored, stored.with_name("facts.json"))

    shutil.copytree(ROOT / "resources/own_bids", tmp_path / "first")
    store({"name": "own", "path": "first/network.m", "bids": "first/bids.csv"})
    bids = shutil.copytree(tmp_path / "first", tmp_path / "moved") / "bids.csv"
    bids.write_bytes(bids.read_bytes().replace(b"\n", b"\r\n"))
    assert reads_the_same("moved")
    offers = "".join(f"{bus},1,offer,1000,77\n" for bus in (1, 3, 4))
    for text in (f"bus,id,side,MW,price\n{offers}", "no sheet"):
        bids.write_text(text)
        assert not reads_the_same("moved")


def test_a_case_comes_from_an_address(store):
    with serving({"/my%20grid.zip?raw=1": [goc2_archive(SCENARIO)]}) as (address, _):
        case = store(f"{address}/my grid.zip?raw=1")
    assert case.name == "my_grid"
    assert case.branches.equals(read_case(DEMO).branches)


def test_a_day_is_read_from_the_sheets_that_the_config_names(store):
    sheets = {key: str(DAY / f"{key}.csv") for key in ("bids", "series", "storage", "reserves")}
    case = store({"path": str(DAY / "network.m"), **sheets, "series": [sheets["series"]]})
    assert case.periods.height == 24 and case.storage.height and case.reserves.height
    assert case_digest(case) == case_digest(read_case(DAY / "network.m", **sheets))


def test_constraints_and_storage_reach_a_study_as_a_sheet_and_as_edits(store, tmp_path):
    (tmp_path / "limits.csv").write_text("constraint,element,max\ncap,gen-1-1,150\n")
    scenarios = {
        "tight": {
            "add_constraint": {"name": "cap", "elements": {"2-1": 0.5}, "max": "inf", "min": 1}
        },
        "battery": {"add_storage": {**BATTERY, "cyclic": "yes", "reserves": ["spinning"]}},
    }
    case = store({"path": str(DAY), "constraints": "limits.csv"}, scenarios=scenarios)
    assert case.constraint_terms["element"].to_list() == ["gen-1-1"]
    edits = CaseEntry(path="day", scenarios=scenarios).scenario_edits()
    tight, battery = (apply_edits(case, edits[name]) for name in scenarios)
    assert tight.constraint_terms.rows() == [("cap", "2-1-1", 0.5, "p")]
    assert battery.storage_offers["product"].to_list() == ["spinning"]
    assert battery.cyclic_storage.rows() == [(3, "1")]


def test_only_the_scenario_is_unpacked_and_only_into_its_folder(store, tmp_path):
    others = ["C2FEN00010/scenario_070/case.raw", "../up.txt", f"{SCENARIO}/notes.txt"]
    (tmp_path / "all.zip").write_bytes(goc2_archive(f"../../../../{SCENARIO}", others=others))
    case = store({"goc2": "c2fen00010/7"}, goc2="all.zip")
    assert case.name == "C2FEN00010-007"
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    unpacked = {f"out/case/source/case.{ending}" for ending in ("raw", "json", "con")}
    stored = {"out/case/case.parquet", "out/case/facts.json"}
    assert written == {"all.zip", "config.yaml", *unpacked, *stored}


def test_what_is_wrong_with_an_archive_is_said(store, tmp_path):
    content = goc2_archive(SCENARIO)
    (tmp_path / "all.zip").write_bytes(content)
    (tmp_path / "cut.zip").write_bytes(content[:2000])
    with pytest.raises(InputError, match=f"the nearest are {SCENARIO}"):
        store({"goc2": "C2FEN00010/scenario_008"}, goc2="all.zip")
    with pytest.raises(InputError, match="not a whole zip"):
        store({"goc2": SCENARIO}, goc2="cut.zip")
    for case, top in (({}, {"goc2_sha256": SHA256}), ({"sha256": SHA256}, {})):
        with pytest.raises(InputError, match="not the expected"):
            store({"goc2": SCENARIO, **case}, goc2="all.zip", **top)


def test_the_pinned_scenarios_match_an_unpacked_copy(goc2_data, tmp_path):
    study = load_study([ROOT / "config/paper-617.yaml"], {"goc2": str(goc2_data)})
    for entry in study.cases.values():
        assert entry.source.content[0] == entry.source.sha256
