"""Where a page may be written. This loads no library, so a command can ask before it solves."""

from pathlib import Path

from cppa.errors import InputError

PAGE_NAME = "report.html"
# Every page says who wrote it within its first bytes, so that no other file is taken for one.
SIGNATURE = '<meta name="generator" content="cppa">'
HEAD_BYTES = 500


def page_path(path: Path) -> Path:
    """The file to write for a file's or a folder's path, unless it is a file of the user's."""
    if path.is_dir():
        path /= PAGE_NAME
    if _head(path) and not is_page(path):
        raise InputError(f"{path}: cppa did not write this as a page and will not replace it")
    return path


def is_page(path: Path) -> bool:
    """Whether this file is a page that cppa wrote."""
    return SIGNATURE.encode() in _head(path)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError:  # there is no such file, or else writing it will say what is wrong
        return b""
