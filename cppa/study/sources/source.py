"""The Source of a case: where its files are, and how to tell that they are the right ones."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cppa.errors import InputError
from cppa.readers.folder import sheet_paths
from cppa.readers.locate import locate
from cppa.readers.rts_gmlc import files_of, source_folder
from cppa.study.sources.names import goc2_scenario_in

CHUNK_BYTES = 2**20  # An archive of several gigabytes is hashed in pieces of this size.


@dataclass(frozen=True)
class Source:
    """Where a case is read from. It holds only text, since it travels to a job as a parameter.

    Attributes
    ----------
    name
        The case's name, unless the config gives another.
    path
        The case's file or folder, or an archive. It may have yet to be downloaded from `url`.
    path_sha256
        The hash that is expected of a download or an archive.
    member
        The GOC2 scenario to take from the archive.
    sha256
        The hash that is expected of the case's own files.
    bids
        The path of a sheet of offers and bids.
    day_sheets
        The paths of the sheets of `series`, `storage`, `reserves` and `constraints`, by name.
    content
        The hashes of the local files, and the names of a folder's sheets, which say what each is.
        Dates would not do, since unzip and rsync give a new file an old date.
    """

    name: str
    path: str
    url: str | None = None
    path_sha256: str | None = None
    member: str | None = None
    sha256: str | None = None
    bids: str | None = None
    day_sheets: dict[str, list[str]] = field(default_factory=dict)
    content: tuple[str, ...] = ()

    @property
    def goc2_scenario(self) -> str | None:
        """The GOC2 scenario that this is. With sheets it is no longer that scenario."""
        if self.bids or self.day_sheets:
            return None
        return self.member or goc2_scenario_in(self.path)

    @property
    def download_key(self) -> str | None:
        """The name of the download's folder, which all cases of one archive share."""
        return Path(self.path).parent.name if self.url else None


def case_files(path: Path) -> list[Path]:
    """The files on disk that make up the case at `path`, in the order of their names."""
    if folder := source_folder(path):
        return files_of(folder)
    with locate(path) as files:
        parts = (files.network, files.market, files.contingencies)
        labels = [Path(part.label) for part in parts if part]
    return sorted({*map(_file_on_disk, labels), *sheet_paths(path)})


def digest(files: Iterable[Path]) -> str:
    """The sha256 of the files joined end to end."""
    total = hashlib.sha256()
    for path in files:
        try:
            with path.open("rb") as file:
                while chunk := file.read(CHUNK_BYTES):
                    total.update(chunk)
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return total.hexdigest()


def verify(files: Sequence[Path], sha256: str | None, label: str) -> None:
    """Refuse files whose hash is not the one that the config gives, if it gives one."""
    if sha256 and (found := digest(files)) != sha256:
        raise InputError(
            f"{label}: its sha256 is {found}, not the expected {sha256}. "
            "If you trust this copy, put its sha256 in the config"
        )


def _file_on_disk(label: Path) -> Path:
    """A member of a zip is labelled by a path that goes on below the zip's own."""
    return next(path for path in (label, *label.parents) if path.is_file())
