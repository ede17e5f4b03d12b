"""The manual's examples print what it shows, and it names all that users can rely on.

A page's `python` and `console` blocks run in order, in a folder that holds only `resources/`. A
block with `title="NAME"` is saved as that file. A `text` block straight after an example is an
excerpt of its output, in which `...` stands for anything left out. A command that is meant to fail
ends with the comment `# exits with N`.
"""

import doctest
import inspect
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest
from ac_cases import DEMO
from markdown import markdown
from policies import constrained, market

import cppa
from cppa.cli import COMMANDS, main
from cppa.files.single import VERSIONS
from cppa.settings import CutSettings, Settings

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("cppa/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
EXAMPLE = re.compile(
    r'^```(?:(?P<language>python|console)|\w+ title="(?P<file>[^"]+)")\n(?P<code>.*?)^```\n'
    r"(?:\n```text\n(?P<shown>.*?)^```)?",
    re.M | re.S,
)
NUMBER = re.compile(r"[-+]?\d+(?:,\d{3})*(?:\.(?P<decimals>\d+))?(?:e[-+]?\d+)?")
# Blanks and the lines of a table's box are no tokens, since they move with a column's width.
TOKEN = re.compile(rf"{NUMBER.pattern}|[^\W\d]+|[^\s\u2500-\u257f]")


@pytest.fixture
def folder_with_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "resources", tmp_path / "resources")
    monkeypatch.chdir(tmp_path)
    with pl.Config():  # which undoes what an example sets
        yield


def run_commands(block):
    for command in re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.M):
        program, *arguments = shlex.split(command, comments=True)
        failure = re.search(r"# exits with (\d)", command)
        assert program == "cppa", command
        assert exit_code(arguments) == (int(failure[1]) if failure else 0), command


def exit_code(arguments):
    if arguments[0] == "run":  # Snakemake takes over the logging and the signals of its process
        return subprocess.run([sys.executable, "-m", "cppa", *arguments]).returncode
    return main(arguments)


def same_token(shown, printed):
    """Whether two words are equal, or two numbers agree to one unit of the last decimal shown."""
    number = NUMBER.fullmatch(shown)
    if not number or not NUMBER.fullmatch(printed):
        return shown == printed
    allowed = 1.01 * 10 ** -len(number["decimals"]) if number["decimals"] else 0
    return abs(float(shown.replace(",", "")) - float(printed.replace(",", ""))) <= allowed


def is_excerpt(shown, printed):
    rest = [token[0] for token in TOKEN.finditer(printed)]
    for piece in shown.split("..."):
        wanted = [token[0] for token in TOKEN.finditer(piece)]
        for start in range(len(rest) - len(wanted) + 1):
            if all(map(same_token, wanted, rest[start : start + len(wanted)])):
                rest = rest[start + len(wanted) :]
                break
        else:
            return False
    return True


def unnamed(names, page):
    return [name for name in names if not re.search(rf"`{name}[`(]", PAGES[f"docs/{page}"])]


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(PAGES[page])])
def test_the_examples_run_and_print_what_is_shown(page, folder_with_examples):
    names = {}
    for example in EXAMPLE.finditer(PAGES[page]):
        output = io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            if example["file"]:
                Path(example["file"]).write_text(example["code"], encoding="utf-8")
            elif example["language"] == "python":
                exec(example["code"], names)
            else:
                run_commands(example["code"])
        printed = output.getvalue()
        assert is_excerpt(example["shown"] or "", printed), f"{example['code']}\nprints\n{printed}"


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("bus 8 ┆ 1,058.00 $", True),
        ("bus ... 1058.01 ... ok", True),
        ("bus 8 1,058.03", False),
        ("bus 9", False),
        ("bus 1,058.00", False),
        ("ok ... bus", False),
    ],
)
def test_shown_output_is_compared_to_the_digits_shown(shown, agrees):
    assert is_excerpt(shown, "first\nbus  8  1058.004 $\nok") is agrees


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(name, folder_with_examples):
    module = import_module(name)
    outcome = doctest.testmod(module, extraglobs={"cppa": cppa}, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", cppa.__all__)
def test_a_public_name_has_an_example_and_describes_its_parameters(name):
    public = getattr(cppa, name)
    assert ">>> " in inspect.getdoc(public)
    if inspect.isfunction(public):
        described = re.findall(r"^([\w*, ]+?)(?: : .*)?$", inspect.getdoc(public), re.M)
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", str(described)))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = ((ROOT / page).parent / target).resolve() if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("text", "formulas"),
    [
        (r"The output $p_g$ and the price $\lambda$.", 2),
        ("$$a^2 +\nb^2$$", 1),
        ("Prices ($/MWh) and rents ($/h) come to 5 $, or 6 $.", 0),
        ("It is 20 $/MWh at $p$, and `$HOME` is not `$PATH`.", 1),
    ],
)
def test_the_site_tells_formulas_from_money(text, formulas):
    hook = runpy.run_path(ROOT / "docs/tools/formulas.py")
    assert markdown(text, extensions=[hook["Formulas"]()]).count("<math") == formulas


def test_the_api_the_commands_the_settings_and_the_formats_are_documented():
    drawn = re.findall(r"^::: cppa\.(\w+)", PAGES["docs/reference/python.md"], re.M)
    assert sorted(drawn) == sorted(cppa.__all__)
    assert not unnamed(cppa.__all__, "reference/python.md")
    assert all(f"cppa {name}" in PAGES["docs/reference/commands.md"] for name in COMMANDS)
    assert not unnamed([*Settings.model_fields, *CutSettings.model_fields], "reference/settings.md")
    assert not unnamed([f"cppa-{kind}" for kind in VERSIONS], "reference/outputs.md")


def test_every_output_is_documented():
    case = cppa.read_case(DEMO)
    priced = cppa.price(case, loops=True)
    refused = cppa.price(case, outages=["1-2-1", "1-3-1", "1-3-2", "gen-8-1"])
    assert refused.status == "infeasible"
    soft = constrained(market(False), east=({"1-3-1": 1}, {"max": 60, "penalty": 8}))
    capped = cppa.price(soft, model="dc", co2_cap=70)
    tables = capped.tables | priced.tables | refused.tables
    del tables["margins"]  # which has a page of its own
    assert not unnamed([*priced.summary, *capped.summary, *tables], "reference/outputs.md")
    del tables["sensitivity"]  # whose columns are not for users
    for name, table in tables.items():
        explained = name in ("limits", "price_parts")
        page = "background/explain.md" if explained else "reference/outputs.md"
        assert not unnamed(table.columns, page)


def test_every_public_name_resolves():
    assert [getattr(cppa, name).__name__ for name in cppa.__all__] == cppa.__all__
