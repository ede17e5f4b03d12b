"""A format that is known and not read is named, with the way to one that is read."""

import io
import pickle
import tarfile

import pytest
from case_files import MATPOWER, NETWORK, assert_same, refusal, write, zipped

from cppa import read_case

BINARY = bytes(range(256))


def tarred(text):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("three.m")
        member.size = len(text)
        archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


OTHERS = {
    "grid.dat": (b"\x89HDF\r\n\x1a\n" + BINARY, "PyPSA", "make_case"),
    "grid.PWB": (BINARY, "PowerWorld", "RAW"),
    "grid.aux.txt": ("DATA (Bus, [BusNum])\n{\n1\n}", "PowerWorld", "RAW"),
    "grid.sav": (BINARY, "PSS/E", "RAW"),
    "renamed.raw": (b"FuP_pHyS" + BINARY, "PSS/E", "RAW"),
    "grid.rawx": ('{"network": {"caseid": {"fields": []}}}', "RAWX", "RAW"),
    "grid.epc": ("title\n!\nsolution parameters\n", "PSLF", "RAW"),
    "grid.pfd": (BINARY, "PowerFactory", "RAW"),
    "grid_EQ.xml": ('<?xml version="1.0"?>\n<rdf:RDF>', "CGMES", "to_json"),
    "ieee.txt": ("title\nBUS DATA FOLLOWS   3 ITEMS\n", "Common Data Format", "cdf2mpc"),
    "case3.py": ("def case3():\n    ppc = {}\n", "PYPOWER", "savemat"),
    "net.p": (pickle.dumps({"bus": []}), "pickle", "to_json"),
    "models.json": ('{"name": "a", "per_unit": true}', "PowerModels", "export_matpower"),
    "day.json": ('{"time_series_input": {"general": {}}}', "third GO Competition", "MATPOWER"),
    "net.xlsx": (zipped({"xl/workbook.xml": "<workbook/>"}), "workbook", "--bids"),
    "three.tar.gz": (tarred(MATPOWER), "tar archive", "unpack"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_as_a_case(name, tmp_path):
    content, what, remedy = OTHERS[name]
    message = refusal(write(tmp_path / name, content)).removeprefix(str(tmp_path / name))
    named, _, advice = message.partition("another format than cppa reads here")
    assert what in named and remedy in advice


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0", "NetCDF"),
        (b"\xd0\xcf\x11\xe0\0\0", "older Excel workbook"),
        (zipped({"content.xml": ""}), "OpenDocument"),
        ('<?xml?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "Excel 2003"),
    ],
    ids=["nc", "xls", "ods", "xml"],
)
def test_as_bids(content, said, tmp_path):
    message = refusal(NETWORK, write(tmp_path / "bids.dat", content))
    assert said in message and "another format" in message


def test_in_a_folder_or_a_zip(tmp_path):
    assert "PowerWorld" in refusal(write(tmp_path / "a.zip", zipped({"a.pwb": BINARY})))
    for name in ("buses.csv", "network.csv"):
        write(tmp_path / "export" / name, "name\n")
    assert "PyPSA" in refusal(tmp_path / "export")


def test_content_that_is_read_wins_over_a_suffix(tmp_path, three):
    assert_same(read_case(write(tmp_path / "three.sav", MATPOWER)), three)
