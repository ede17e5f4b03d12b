import re
import shutil
from pathlib import Path

import pytest
from studies import DEMO, ROOT, write_config

from cppa import InputError, read_case
from cppa.case.edits import Edit, apply_edits
from cppa.study.config.schema import CaseEntry, Config, Contingencies, NMinusOne, Stress
from cppa.study.plan.study import load_study

PLAIN = """\
title: Zürich – winter
cases:
  - bundled: demo
models: [cp, dc]
settings:
  cuts:
    tolerance: 0.000001
contingencies:
  outages: [[1001-12-10], [1-2-1, gen-1-1]]
  stress: {share: 0.05}
"""
DEMO_CASE = "cases: [{bundled: demo}]\n"


@pytest.fixture
def load(tmp_path):
    return lambda config, **overrides: load_study([write_config(tmp_path, config)], overrides)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(load, tmp_path, encoding, line_end):
    path = tmp_path / "saved.yaml"
    path.write_bytes(PLAIN.replace("\n", line_end).encode(encoding))
    study = load_study([path])
    assert study == load(PLAIN)
    assert study.title == "Zürich – winter"


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("0.000001", "1e-6"),
        ("0.000001", "'1E-06'\t# tight"),
        ("[cp, dc]", "CP, DC"),
        ("[cp, dc]", "[cp, dc, cp]"),
        ("0.05", "5%"),
        ("bundled: demo", "bundled: DEMO"),
        ("[1001-12-10]", "1001-12-10"),
        ("  - bundled: demo", "\xa0\xa0bundled: demo"),
        ("{share: 0.05}", "{<<: {share: 0.5}, share: 0.05}"),
    ],
)
def test_a_value_reads_the_same_however_it_was_typed(load, plain, typed):
    assert load(PLAIN.replace(plain, typed)) == load(PLAIN)


def test_names_that_yaml_would_convert_stay_as_typed(load):
    study = load("cases: [{bundled: demo, name: 017}, {bundled: demo, name: no}]")
    assert list(study.cases) == ["017", "no"]
    assert load(PLAIN).cases["demo"].design.contingencies.outages[0] == ["1001-12-10"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("modles: [cp]", "line 2: modles: unknown key; did you mean models"),
        ("settings:\n  cuts:\n    max_ag: 2", "line 4: settings.cuts.max_ag: unknown key; did you"),
        ("time_limit: 5", "line 2: time_limit: unknown key; it belongs under `settings`"),
        ("contingencies: {N-minus-1: true}", "unknown key; did you mean n_minus_1"),
        ("models: [cp]\nmodels: [dc]", "line 3: `models` is given twice, first on line 2"),
        ("models: [dc+loops]", "'dc+loops' is no model"),
        ("models: []", "line 2: models"),
        ("settings: {loops: true}", "models: [cp+loops]"),
        ("settings: {time_limit: -1}", "settings.time_limit: Input should be greater than 0"),
        ("settings: {mip_gap: '0,01'}", "not '0,01'"),
        ("settings: fast", "settings: Input should be `key: value` pairs"),
        ("settings:\n\tthreads: 2", "line 3: not valid YAML: a tab"),
        ('output: "C:\\Users\\me"', "put a Windows path in single quotes"),
        ("output: out{x}", "line 2: output"),
        ("shortage_price: 900", "shortage_price: unknown key; it belongs under `settings`"),
        ("scenarios:\n  hot:\n    - scale_lod: 2", "line 4: scenarios.hot.0.scale_lod: unknown"),
        ("scenarios: {hot: {scale_lod: 2}}", "did you mean scale_load"),
        ("scenarios: {hot: {scale_load: 2, scale_offers: 2}}", "must be separate edits"),
        ("scenarios: {hot: []}", "scenarios.hot"),
        ("scenarios: [C2FEN00617/scenario_005]", "a GOC2 scenario is a case"),
        ("scenarios: {a b: {scale_load: 2}, A_B: {scale_load: 3}}", "would share a folder"),
        ("version: 2", "newer than this cppa reads"),
        ("title: &loop [*loop]", "too large or too deep"),
        pytest.param("title:\n" + "- " * 5000, "nested too deeply", id="nested"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, said):
    with pytest.raises(InputError) as refusal:
        load(DEMO_CASE + text)
    assert "config.yaml" in str(refusal.value)
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("models: [cp]", "cases: Field required"),
        ("- a list", "not a config"),
        ("cases: [{name: x}]", "give exactly one of"),
        ("cases: [{bundled: demo, pglib: case14_ieee}]", "give exactly one of"),
        ("cases: [{pglib: case118}]", "the nearest are case118_ieee"),
        ("cases: [case118]", "The nearest PGLib names are case118_ieee"),
        ("cases: [confg.yaml]", "no such file or folder; the nearest are"),
        ("cases: [{url: 'file:///grid.m'}]", "a file goes in `path`"),
        ("cases: [{goc2: '617'}]", "such as C2FEN00617/scenario_005"),
        ("cases: [{bundled: demo, sha256: abc}]", "64 hexadecimal digits"),
        ("cases: [{bundled: demo}, {bundled: demo, name: DEMO}]", "give each its own `name`"),
    ],
)
def test_a_case_that_cannot_be_found_is_refused(load, text, said):
    with pytest.raises(InputError, match=said):
        load(text)


def test_all_faults_come_in_one_report(load):
    with pytest.raises(InputError) as refusal:
        load(DEMO_CASE + "rules: [lmp]\nredispatch: maybe\ncolour: red")
    assert len(refusal.value.problems) == 3


def test_nothing_in_a_config_is_executed(load, tmp_path):
    mark = tmp_path / "ran"
    for text in (
        f"title: !!python/object/apply:os.mkdir ['{mark}']",
        f"__use_yte__: true\ntitle: ?__import__('os').mkdir('{mark}')",
    ):
        with pytest.raises(InputError):
            load(DEMO_CASE + text)
    assert not mark.exists()


def test_a_case_amends_the_top_of_the_config_key_by_key(load):
    study = load("""
        settings: {time_limit: 60, cuts: {max_age: 7}}
        contingencies: {stress: {seed: 4}, n_minus_1: true}
        cases:
          - bundled: demo
          - bundled: demo
            name: ../other case
            settings: {cuts: {jabr_share: 0.5}}
            contingencies: {stress: false}
    """)
    assert list(study.cases) == ["demo", "other_case"]
    first, other = (case.design for case in study.cases.values())
    assert (other.settings.time_limit, other.settings.cuts.max_age) == (60, 7)
    assert other.settings.cuts.jabr_share == 0.5 != first.settings.cuts.jabr_share
    assert first.contingencies.stress.seed == 4
    assert other.contingencies.stress is None
    assert other.contingencies.n_minus_1 == first.contingencies.n_minus_1 is not None


def test_a_case_adds_replaces_and_turns_off_scenarios(load):
    study = load("""
        scenarios: {peak: {scale_load: 1.1, zone: 01}, dear: [{scale_offers: 2}]}
        cases:
          - {bundled: demo, name: same}
          - {bundled: demo, name: none, scenarios: false}
          - bundled: demo
            scenarios: {peak: {scale_load: 1.2}, dear: false, free: {set_ratings: inf}}
    """)
    same, none, own = (case.design.scenario_edits() for case in study.cases.values())
    assert same == {"peak": [{"scale_load": 1.1, "zone": ["01"]}], "dear": [{"scale_offers": 2}]}
    assert none == {}
    assert own == {"peak": [{"scale_load": 1.2}], "free": [{"set_ratings": "Infinity"}]}


def test_settings_that_conflict_only_once_a_case_amends_them_are_refused(load):
    with pytest.raises(InputError, match="line 2: settings: rounds: the method newton has none"):
        load("settings: {method: newton}\ncases: [{bundled: demo, settings: {rounds: 2}}]")


def test_bare_text_is_a_pglib_name_unless_a_file_has_it(load, tmp_path):
    assert list(load("cases: [PGLib_opf_case5_pjm]").cases) == ["case5_pjm"]
    shutil.copytree(DEMO, tmp_path / "case5_pjm")
    assert load("cases: [case5_pjm]").cases["case5_pjm"].source.path == str(tmp_path / "case5_pjm")


def test_the_command_line_amends_the_file(load):
    assert load(PLAIN, models="soc").cases["demo"].design.models == ["soc"]
    with pytest.raises(InputError, match="--config: rules"):
        load(PLAIN, rules="lmp")


@pytest.mark.parametrize(
    "typed", ["my grids/été", "my grids\\été\\", "“my grids/été”", "~/my grids/été/CASE.RAW"]
)
def test_a_path_is_found_as_people_type_it(load, tmp_path, monkeypatch, typed):
    shutil.copytree(DEMO, tmp_path / "my grids" / "été")
    monkeypatch.setenv("HOME", str(tmp_path))
    source = load({"cases": [typed]}).cases["été"].source
    assert source.content[0] == load(DEMO_CASE).cases["demo"].source.content[0]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_shipped_configs_load(path):
    counts = {"config": 5, "starter": 1, "paper": 20, "paper-617": 5, "pglib-large": 4}
    assert len(load_study([path]).cases) == counts[path.stem]


def test_the_paper_config_names_the_scenarios_that_were_published():
    published = (ROOT / "cppa/report/published.csv").read_text().splitlines()[1:]
    cases = load_study([ROOT / "config/paper.yaml"]).cases.values()
    assert {case.source.goc2_scenario for case in cases} == {row.split(",")[1] for row in published}
    assert len({Path(case.source.path) for case in cases}) == 1


def test_the_manual_has_every_key_and_its_example_loads(load):
    manual = (ROOT / "docs/reference/config.md").read_text("utf-8")
    for block in (Config, CaseEntry, Contingencies, Stress, NMinusOne, Edit):
        assert [key for key in block.model_fields if f"{key}`" not in manual] == []
    example = manual.split("```yaml")[1].split("```")[0]
    assert list(load(example).cases) == ["demo", "case118_ieee"]


def test_the_examples_of_the_how_to_page_load_and_their_edits_fit(load, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/how-to/study.md").read_text("utf-8")
    _, day, what_if, _ = map(load, re.findall(r"```yaml\n(.*?)```", page, re.S))
    assert list(day.cases) == ["day"]
    scenarios = what_if.cases["demo"].design.scenario_edits()
    assert list(scenarios) == ["peak", "dear fuel", "new plant"]
    demo = read_case(DEMO)
    assert apply_edits(demo, scenarios["new plant"]).generators.height == demo.generators.height + 1


def test_a_day_may_name_its_sheets(load, monkeypatch):
    monkeypatch.chdir(ROOT)
    sheets = ", ".join(f"{name}: resources/day/{name}.csv" for name in ("series", "storage"))
    study = load(f"cases: [{{name: monday, path: resources/day/network.m, {sheets}}}]")
    assert list(study.cases["monday"].source.day_sheets) == ["series", "storage"]


def test_a_config_that_is_not_unicode_is_read_with_a_note(tmp_path, capsys):
    path = tmp_path / "config.yaml"
    for encoding in ("cp1250", "utf-8", "utf-16"):
        path.write_text("title: Łódź\ncases: [{bundled: demo}]", encoding)
        load_study([path])
        assert ("read as Windows-1252" in capsys.readouterr().err) == (encoding == "cp1250")
