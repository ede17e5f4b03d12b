"""Paths as people type them."""

import os
import unicodedata
from difflib import get_close_matches
from pathlib import Path

from cppa.case.outages import QUOTES
from cppa.errors import InputError

SUGGESTIONS = 3


def resolve_path(typed: str | Path, base: Path | None = None) -> Path:
    """The existing file or folder meant by `typed`, taken from `base` if it is relative.

    A path that exists as typed is never changed. Otherwise blanks and quotes around it, `~`,
    backslashes, and the wrong case or accent encoding in a name are forgiven.
    """
    base = base or Path()
    text = str(typed).strip().strip(QUOTES).strip()
    if not text:
        raise InputError("the path is empty")
    if _exists(base / typed):
        return base / typed
    text = text.replace("\\ ", " ").replace("\\", "/")
    expanded = os.path.expanduser(text)  # noqa: PTH111 - Path.expanduser raises for an unknown user
    found = Path()
    for part in (base / expanded).parts:
        found = _child(found, part, typed)
    return found


def _child(folder: Path, name: str, typed: str | Path) -> Path:
    """The entry of `folder` that has this name, or the only one that differs just in spelling."""
    if _exists(folder / name):
        return folder / name
    try:
        names = sorted(path.name for path in folder.iterdir())
    except PermissionError:
        raise InputError(f"{typed}: no permission to look in {folder}") from None
    except OSError:
        names = []
    alike = [other for other in names if _folded(other) == _folded(name) and other != name]
    if len(alike) == 1:
        return folder / alike[0]
    nearest = alike or get_close_matches(name, names, SUGGESTIONS)
    hint = f"; the nearest are {', '.join(str(folder / other) for other in nearest)}"
    raise InputError(f"{typed}: no such file or folder{hint if nearest else ''}")


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path.exists raises for a name that is too long


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
