"""The manual's examples run, its links lead somewhere, and it names all that users can rely on."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from ac_cases import DEMO

import cppa
from cppa.cli import main
from cppa.settings import CutSettings, Settings
from cppa.storage.files import VERSIONS

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.M | re.S)


def name_of(path):
    return path.name


def unnamed(names, page):
    (text,) = (text for path, text in PAGES.items() if path.name == page)
    return [name for name in names if not re.search(rf"`{name}[`(]", text)]


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(PAGES[p])], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "resources", tmp_path / "resources")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(PAGES[page]):
        if language == "python":
            exec(code, names)
            continue
        for command in re.findall(r"^\$ (.*)", code, re.M):
            program, *arguments = shlex.split(command, comments=True)
            assert (program, main(arguments)) == ("cppa", 0), command
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[path], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_the_settings_and_the_formats_are_documented():
    assert not unnamed(cppa.__all__, "python.md")
    assert not unnamed([*Settings.model_fields, *CutSettings.model_fields], "settings.md")
    assert not unnamed([f"cppa-{kind}" for kind in VERSIONS], "outputs.md")


def test_every_output_is_documented():
    case = cppa.read_case(DEMO)
    priced = cppa.price(case, loops=True)
    refused = cppa.price(case, outages=["1-2-1", "1-3-1", "1-3-2", "gen-8-1"])
    assert refused.status == "infeasible"
    tables = priced.tables | refused.tables
    assert not unnamed([*priced.summary, *tables], "outputs.md")
    del tables["sensitivity"]  # whose columns are not for users
    for name, table in tables.items():
        page = "explain.md" if name in ("limits", "price_parts") else "outputs.md"
        assert not unnamed(table.columns, page)
