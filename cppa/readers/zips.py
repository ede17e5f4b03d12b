"""The files inside a zip, read in memory and within the size limits. A workbook is a zip too."""

import io
import zipfile
from functools import partial
from pathlib import PurePath
from typing import IO

from cppa.errors import InputError
from cppa.readers.other_formats import OTHER_WORKBOOK
from cppa.readers.text import DAMAGED_ARCHIVE, File, check_size, open_member

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
# Each member may be opened to tell its format, so their number bounds the time to find a case.
MOST_MEMBERS = 10_000
WORKBOOK_PART = "xl/workbook.xml"
OTHER_WORKBOOK_PARTS = {"xl/workbook.bin", "content.xml"}


def open_zip(file: File) -> zipfile.ZipFile:
    """Open a zip, refusing one that is damaged, too large or a workbook that is not read."""
    data = file.data()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*DAMAGED_ARCHIVE, OSError):
        raise InputError(f"{file.label}: cut off or damaged, not a whole zip") from None
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"{file.label}: holds more files than the limit of {MOST_MEMBERS}")
    if OTHER_WORKBOOK_PARTS & set(archive.namelist()):
        raise OTHER_WORKBOOK.refusal(file.label)
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the zip is an .xlsx workbook."""
    return WORKBOOK_PART in archive.namelist()


def members(archive: zipfile.ZipFile, label: str) -> list[File]:
    """The files of a zip, but for hidden ones. Each is labelled by a path below the zip's own."""
    files = []
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        if not name.endswith("/") and not PurePath(name).name.startswith("."):
            member_label = f"{label}/{name}"
            files.append(File(member_label, partial(_open, archive, member, member_label)))
    return files


def _open(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str) -> IO[bytes]:
    check_size(member.file_size, label)
    return open_member(archive, member, label)
