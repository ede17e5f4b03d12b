"""Find the Source of a case: a path, PGLib, an address, the GOC2 archive or the package itself."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cppa.errors import InputError
from cppa.readers.folder import sheet_paths
from cppa.readers.locate import locate
from cppa.readers.paths import resolve_path
from cppa.readers.pglib import pglib_name, pglib_path, resolve_case
from cppa.readers.rts_gmlc import name_of, source_folder
from cppa.study.packaged import EXAMPLES
from cppa.study.sources.archive import scenario_folder
from cppa.study.sources.names import GOC2_ADDRESS, GOC2_SHA256, goc2_scenario_in, is_address
from cppa.study.sources.source import Source, case_files, digest

LONGEST_FILE_NAME = 100  # An address can end in more than a file system allows in a name.
KEY_DIGITS = 12  # A download's folder is named by so many digits of a hash.


@dataclass(frozen=True)
class Finder:
    """Finds the cases of one study. Each method is named after the key of the config it serves.

    Attributes
    ----------
    folders
        The folders in which a relative path is looked for, in turn.
    downloads
        The folder that keeps what is downloaded.
    collection, collection_sha256
        The address, zip or folder that holds the GOC2 scenarios, and the hash expected of a zip.
    """

    folders: Sequence[Path]
    downloads: Path
    collection: str
    collection_sha256: str | None

    def path(self, typed: str) -> Source:
        """A file or folder on this machine or, if there is none, the PGLib case of that name."""
        try:
            path = self._existing(typed)
        except InputError:
            return self.pglib(resolve_case(typed, self.folders[0]).name)
        return _local(path)

    def pglib(self, name: str) -> Source:
        """A case of PGLib-OPF or PGLib-UC."""
        return replace(_local(pglib_path(name)), name=pglib_name(name))

    def bundled(self, name: str) -> Source:
        """A case that comes with cppa."""
        return _local(EXAMPLES / name)

    def url(self, url: str, sha256: str | None) -> Source:
        """A file to download. Another address or another hash gets another folder."""
        file = _file_name(url)
        key = hashlib.sha256(f"{url} {sha256}".encode()).hexdigest()[:KEY_DIGITS]
        name = file.partition(".")[0]
        return Source(name, str(self.downloads / key / file), url=url, path_sha256=sha256)

    def goc2(self, scenario: str) -> Source:
        """A scenario of the GOC2 collection."""
        if is_address(self.collection):
            known = GOC2_SHA256 if self.collection == GOC2_ADDRESS else None
            archive = self.url(self.collection, self.collection_sha256 or known)
        elif (place := self._existing(self.collection)).is_dir():
            return _local(scenario_folder(place, scenario))
        else:
            archive = self._local_archive
        return replace(archive, name=_goc2_name(scenario), member=scenario)

    def with_bids(self, source: Source, typed: str) -> Source:
        """The same network with the offers and bids of a sheet."""
        sheet = self._existing(typed)
        return replace(source, bids=str(sheet), content=(*source.content, digest([sheet])))

    def with_day_sheets(self, source: Source, typed: Mapping[str, Sequence[str]]) -> Source:
        """The same case with sheets of series, storage, reserves and constraints."""
        found = {key: [self._existing(name) for name in names] for key, names in typed.items()}
        hashes = [digest([path]) for paths in found.values() for path in paths]
        sheets = {key: [str(path) for path in paths] for key, paths in found.items()}
        return replace(source, day_sheets=sheets, content=(*source.content, *hashes))

    @cached_property
    def _local_archive(self) -> Source:
        """The collection's zip, which is hashed once for all of its scenarios."""
        path = self._existing(self.collection)
        content = (digest([path]),)
        return Source(path.stem, str(path), path_sha256=self.collection_sha256, content=content)

    def _existing(self, typed: str) -> Path:
        for folder in self.folders:
            with suppress(InputError):
                return resolve_path(typed, folder).resolve()
        return resolve_path(typed, self.folders[0])  # This raises, and names the nearest files.


def _local(path: Path) -> Source:
    if folder := source_folder(path):
        return Source(name_of(folder), str(path), content=(digest(case_files(path)),))
    with locate(path) as files:
        name = _goc2_name(str(path)) or files.name
    if path.is_dir() and name.lower() == "network":  # `read_case` names it so too.
        name = path.name
    sheet_names = [sheet.name for sheet in sheet_paths(path)]
    return Source(name, str(path), content=(digest(case_files(path)), *sheet_names))


def _goc2_name(text: str) -> str:
    """A name such as `C2FEN00617-005`, or nothing if `text` names no GOC2 scenario."""
    scenario = goc2_scenario_in(text) or ""
    return scenario.replace("/scenario_", "-")


def _file_name(url: str) -> str:
    """The last part of an address, made safe as the name of a file."""
    try:
        path = unquote(urlsplit(url).path)
    except ValueError as error:
        raise InputError(f"{url}: not a valid address ({error})") from None
    safe = re.sub(r"[^\w.-]+", "_", path.rpartition("/")[2])
    return safe[-LONGEST_FILE_NAME:].strip(".") or "download"
