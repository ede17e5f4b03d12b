"""Bytes to text: the one place that knows about size limits, gzip, encodings and line ends."""

import codecs
import gzip
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from cppa.errors import InputError
from cppa.readers.other_formats import refuse_by_magic, refuse_by_text
from cppa.readers.paths import resolve_path

MEGABYTE = 2**20
# The size of one file, unpacked. The largest public case has a tenth of this.
MOST_BYTES = 256 * MEGABYTE
# The lines of a RAW, CON or CSV file, each of which costs several Python objects.
MOST_LINES = 2_000_000
# This much of a file is enough to tell its format, even behind a long licence in comments.
OPENING_BYTES = 2**16
# This much is enough to tell whether every other byte is zero, as in UTF-16 without a mark.
SAMPLED_BYTES = 200

GZIP_MAGIC = b"\x1f\x8b"
DOS_END_OF_FILE = "\x1a"
DAMAGED_ARCHIVE = (
    EOFError,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,  # a compression method that zipfile lacks
    RuntimeError,  # a password
    ValueError,
)

_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_ZIP_ENCRYPTED = 0x1
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WEB_PAGE = re.compile(r"\s*<(!doctype|!--|html|head|body|meta|script|\?xml)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file on disk or in a zip, gzipped or not. `label` is what messages call it."""

    label: str
    opener: Callable[[], IO[bytes]]

    @classmethod
    def at(cls, path: Path) -> "File":
        """The file at an existing path."""
        if not path.is_file():
            raise InputError(f"{path}: is {'a folder, ' if path.is_dir() else ''}not a file")
        return cls(str(path), lambda: path.open("rb"))

    def head(self, size: int = OPENING_BYTES) -> bytes:
        """The first bytes, unpacked."""
        with self._open() as stream:
            return stream.read(size)

    def data(self) -> bytes:
        """All the bytes. They are counted first, so that a bomb is refused in little memory."""
        size = 0
        with self._open() as stream:
            while chunk := stream.read(MEGABYTE):
                size += len(chunk)
                check_size(size, self.label)
        return self.head(size)

    def text(self) -> str:
        """The text, with every line ending in a line feed."""
        return decode(self.data(), self.label)

    @contextmanager
    def _open(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        try:
            with self.opener() as stream:
                is_gzipped = stream.read(len(GZIP_MAGIC)) == GZIP_MAGIC
                stream.seek(0)
                yield gzip.GzipFile(fileobj=stream) if is_gzipped else stream
        except InputError:
            raise
        except DAMAGED_ARCHIVE as error:
            raise InputError(f"{self.label}: cut off or damaged, cannot unpack: {error}") from None
        except OSError as error:
            raise InputError(f"{self.label}: cannot read: {error.strerror or error}") from None


def read_text(path: str | Path) -> str:
    """The text of a file, however it was saved. An empty file or a web page is refused."""
    return File.at(resolve_path(path)).text()


def numbered_lines(text: str, label: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, one at a time, with their numbers and without their indent."""
    check_lines(text, label)
    number = 1
    position = 0
    for line in re.finditer(r"\S.*", text):
        number += text.count("\n", position, line.start())
        position = line.start()
        yield number, line[0]


def check_lines(text: str, label: str) -> None:
    """Refuse a text of more lines than the limit."""
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{label}: too large, over the limit of {MOST_LINES} lines")


def check_size(size: int, label: str) -> None:
    """Refuse a file, or what it unpacks to, that is past the limit."""
    if size > MOST_BYTES:
        limit = MOST_BYTES // MEGABYTE
        raise InputError(f"{label}: too large, over the limit of {limit} MB unpacked")


def decode(data: bytes, label: str) -> str:
    """Decode a whole file, refusing what is not the text of one."""
    refuse_by_magic(data, label)
    try:
        text = to_text(data, errors="strict")
    except UnicodeDecodeError as error:
        raise InputError(f"{label}: cut off or damaged, not whole {error.encoding}") from None
    if not text.strip():
        raise InputError(f"{label}: the file is empty")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{label}: line {line}: holds zero bytes, so it is damaged or not text")
    if is_web_page(text):
        refuse_by_text(text[:OPENING_BYTES], label)  # some formats are XML
        raise InputError(f"{label}: is a saved web page (HTML); download the raw file instead")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{label}: is a Git LFS pointer; fetch the file with `git lfs pull`")
    return text


def is_web_page(text: str) -> bool:
    """Whether a text begins as HTML does."""
    return bool(_WEB_PAGE.match(text))


def is_unicode(data: bytes) -> bool:
    """Whether `to_text` can tell the encoding. If not, it assumes Windows-1252."""
    return bool(_wide_encoding(data)) or data.decode(errors="ignore").encode() == data


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str) -> IO[bytes]:
    """Open a member of a zip, or say why it is whole and yet cannot be read."""
    if member.flag_bits & _ZIP_ENCRYPTED:
        raise InputError(f"{label}: is protected by a password; unpack it first")
    if member.compress_type not in _ZIP_METHODS:
        names = zipfile.compressor_names  # type: ignore[attr-defined]
        method = names.get(member.compress_type, member.compress_type)
        raise InputError(f"{label}: its packing method, {method}, is not read; unpack it first")
    return archive.open(member)


def to_text(data: bytes, errors: str = "ignore") -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make all line ends line feeds."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors)
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:  # only names and comments are ever outside ASCII
            text = data.decode("cp1252", "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{NO-BREAK SPACE}", " ")
    return unicodedata.normalize("NFC", text).rstrip(DOS_END_OF_FILE)  # macOS parts its accents


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 if a mark says so, or UTF-16 if every other byte is mostly zero."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[0:SAMPLED_BYTES:2]
    odd = data[1:SAMPLED_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return encoding
    return None
