"""Small case files of our own, and ways to vary them, for the tests of reading."""

import io
import json
import zipfile
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from cppa import InputError, read_case
from cppa.case.schema import SCHEMA

RESOURCES = Path(__file__).parents[1] / "resources"
DEMO = RESOURCES / "demo"
SCENARIO = {kind: (DEMO / f"case.{kind}").read_text() for kind in ("raw", "json", "con")}

NETWORK = RESOURCES / "own_bids" / "network.m"
BIDS = (RESOURCES / "own_bids" / "bids.csv").read_text()
BID_ROWS = [
    [float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")]
    for line in BIDS.splitlines()
]
FIRST_SHEET = "xl/worksheets/sheet1.xml"

MATPOWER = """\
function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 90 30 0 5 1 1 0 230 1 1.1 0.9;
3 2 60 -10 0 0 1 1 0 230 1 1.05 0.95;
];
mpc.gen = [
1 0 0 80 -80 1 100 1 200 10;
3 0 0 40 -40 1 100 1 100 0;
];
mpc.branch = [
1 2 0.01 0.1 0.02 120 0 0 0 0 1 -30 30;
2 3 0.02 0.2 0 0 0 0 0.98 2 1 -360 360;
1 3 0.01 0.1 0.02 80 0 0 0 0 1 0 0;
];
mpc.gencost = [
2 0 0 3 0.01 20 100;
2 0 0 3 0 35 0;
];
"""


def swap(text, old, new):
    """Replace the first `old`, which must be there, lest a variant change nothing."""
    assert old in text
    return text.replace(old, new, 1)


def write(path, content):
    """Write text or bytes exactly as given."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(files):
    """The bytes of a zip of these texts by name. They are the same on every day."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbook_parts(**sheets):
    """The parts of a workbook that has these rows in each sheet, as openpyxl writes them."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        names = [name for name in archive.namelist() if not name.startswith("docProps")]
        return {name: archive.read(name).decode() for name in names}


def write_scenario(folder, **changed):
    """The demo scenario, with some of its files replaced, or left out if None."""
    for kind, content in {**SCENARIO, **changed}.items():
        if content is not None:
            write(
                folder / f"case.{kind}", json.dumps(content) if type(content) is dict else content
            )
    return folder


def assert_same(case, expected):
    """The two cases have the same figures, whatever their names."""
    assert (case.base_mva, case.interval_hours) == (expected.base_mva, expected.interval_hours)
    for name in SCHEMA:
        assert_frame_equal(getattr(case, name), getattr(expected, name), rel_tol=1e-12, abs_tol=0)


def refusal(path, bids=None):
    """The message with which a case is refused."""
    with pytest.raises(InputError) as refused:
        read_case(path, bids)
    return str(refused.value)
