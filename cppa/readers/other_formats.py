"""Formats that people hold and that cppa does not read, each with the way to one that it does."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from cppa.errors import InputError

TAR_MARK_OFFSET = 257

TO_RAW = "export it as a PSS/E RAW file"
TO_SHEET = "save a sheet of bids as .xlsx or CSV"
UNPACK = "unpack it first, or pack it as a zip"
FROM_PYPSA = "pass the network's buses, lines, generators and loads to cppa.make_case"
FROM_PANDAPOWER = "save a pandapower network with pandapower.to_json"


@dataclass(frozen=True)
class Format:
    """A format, told by its first bytes, by a pattern in its opening text, or by its suffix."""

    name: str
    remedy: str
    magic: tuple[bytes, ...] = ()
    pattern: str | None = None
    suffixes: tuple[str, ...] = ()

    def refusal(self, label: str) -> InputError:
        """The error for a file of this format."""
        what = f"is {self.name}, another format than cppa reads here"
        return InputError(f"{label}: {what}; {self.remedy}")


WORKBOOK = Format(
    "a workbook",
    f"give bids with --bids, beside a network file, and {FROM_PANDAPOWER}",
)
OTHER_WORKBOOK = Format("an OpenDocument or binary (.xlsb) workbook", TO_SHEET)
TAR = Format("a tar archive", UNPACK)
PYPSA_FOLDER = Format("a PyPSA folder of CSV files", FROM_PYPSA)

FORMATS = (
    Format(
        "an HDF5 or NetCDF file, as PyPSA writes",
        FROM_PYPSA,
        magic=(b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
        suffixes=(".nc", ".h5", ".hdf5"),
    ),
    Format(
        "a PowerWorld case",
        "in PowerWorld, use Save Case As and choose a PTI RAW file",
        pattern=r"^[ \t]*DATA\s*\(\s*\w+\s*,\s*\[",
        suffixes=(".pwb", ".aux"),
    ),
    Format(
        "a binary saved case of PSS/E or PSLF (.sav)",
        f"open it in that program and {TO_RAW}",
        magic=(b"FuP_pHyS",),
        suffixes=(".sav",),
    ),
    Format(
        "a PSS/E RAWX file",
        f"open it in PSS/E and {TO_RAW}",
        pattern=r'"caseid"\s*:\s*\{',
        suffixes=(".rawx",),
    ),
    Format(
        "a PSS/E file of dynamics or sequence data",
        "give the RAW file that it belongs to",
        suffixes=(".dyr", ".seq"),
    ),
    Format(
        "a PSLF case (.epc)",
        f"open it in PSLF or PowerWorld and {TO_RAW}",
        pattern=r"^solution parameters\s*$",
        suffixes=(".epc",),
    ),
    Format(
        "a PowerFactory project or DGS export",
        f"open it in PowerFactory and {TO_RAW}",
        pattern=r"^\$\$General;",
        suffixes=(".pfd", ".dgs"),
    ),
    Format(
        "a CIM or CGMES model",
        f"import it with pandapower's cim2pp, then {FROM_PANDAPOWER}",
        pattern=r"<rdf:RDF\b",
        suffixes=(".rdf",),
    ),
    Format(
        "a PowSyBl network",
        "save it from PowSyBl in the MATPOWER format",
        pattern=r"<iidm:network\b",
        suffixes=(".xiidm", ".iidm", ".jiidm", ".biidm"),
    ),
    Format(
        "a UCTE-DEF file",
        f"import it with pandapower's from_ucte, then {FROM_PANDAPOWER}",
        pattern=r"\A##C \d{4}\.\d\d\.\d\d",
        suffixes=(".uct", ".ucte"),
    ),
    Format(
        "a file in the IEEE Common Data Format",
        "convert it with MATPOWER's cdf2mpc",
        pattern=r"^BUS DATA FOLLOWS",
        suffixes=(".cdf",),
    ),
    Format(
        "an OpenDSS or GridLAB-D feeder",
        "give its balanced equivalent as a MATPOWER case or a pandapower network",
        suffixes=(".dss", ".glm"),
    ),
    Format(
        "a Python script, such as a PYPOWER case",
        "it is never run, so save its case as a .mat file with scipy.io.savemat",
        pattern=r"^[ \t]*ppc\[.bus.\]\s*=",
        suffixes=(".py",),
    ),
    Format(
        "a Python pickle",
        f"loading one can run code, so {FROM_PANDAPOWER}",
        magic=(b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        suffixes=(".p", ".pkl", ".pickle"),
    ),
    Format(
        "a network in PowerModels' JSON",
        "write it with PowerModels.export_matpower",
        pattern=r'\A\s*\{[\s\S]*"(?:per_unit|br_status|bus_type|gen_status)"\s*:',
    ),
    Format(
        "a unit commitment case in the JSON of the third GO Competition",
        "give its network as a MATPOWER case, and its periods as sheets (--series, --bids)",
        pattern=r'"(?:time_series_input|violation_cost)"\s*:\s*\{',
    ),
    Format(
        "an older Excel workbook (.xls), one with a password, or another Office file",
        f"{TO_SHEET}, without a password",
        magic=(b"\xd0\xcf\x11\xe0",),
    ),
    Format(
        "an Excel 2003 XML spreadsheet",
        TO_SHEET,
        pattern=r"urn:schemas-microsoft-com:office:spreadsheet",
    ),
    Format("an SQLite database", FROM_PANDAPOWER, magic=(b"SQLite format",)),
    Format("a PDF document", "give the data file that it was made from", magic=(b"%PDF",)),
    Format("a workbook or a zip", "give the text file itself", magic=(b"PK\x03\x04",)),
    Format("a 7-Zip archive", UNPACK, magic=(b"7z\xbc\xaf",)),
    Format("a RAR archive", UNPACK, magic=(b"Rar!",)),
    Format("an xz archive", UNPACK, magic=(b"\xfd7zXZ",)),
    Format("a bzip2 archive", UNPACK, magic=(b"BZh91AY",), suffixes=(".bz2",)),
    Format("a Zstandard archive", UNPACK, magic=(b"\x28\xb5\x2f\xfd",)),
)


def is_tar(data: bytes) -> bool:
    """Whether these are the first bytes of a tar archive, whose mark follows its first name."""
    return data.startswith((b"ustar\0", b"ustar  \0"), TAR_MARK_OFFSET)


def refuse_by_magic(data: bytes, label: str) -> None:
    """Refuse a file that begins with the bytes of another format."""
    if is_tar(data):
        raise TAR.refusal(label)
    for other in FORMATS:
        if data.startswith(other.magic):
            raise other.refusal(label)


def refuse_by_text(opening: str, label: str) -> None:
    """Refuse a file whose opening text is that of another format."""
    for other in FORMATS:
        if other.pattern and re.search(other.pattern, opening, re.MULTILINE):
            raise other.refusal(label)


def refuse_by_suffix(label: str) -> None:
    """Refuse a file that is named as another format's files are. Ask this after its content."""
    suffix = PurePath(label.lower().removesuffix(".gz")).suffix
    for other in FORMATS:
        if suffix in other.suffixes:
            raise other.refusal(label)
