"""The outcome of a redispatch, and its folder on disk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from cppa.storage.files import write_csv
from cppa.storage.folders import read_folder, write_folder


@dataclass(frozen=True, eq=False, repr=False)
class Redispatch:
    """A market's redispatch on the AC grid, and its settlement at the market's prices.

    Attributes
    ----------
    summary : dict
        The `status`, the welfare before and after, and the totals of the participants' figures.
    tables : dict of polars.DataFrame
        `participants`, and the `dispatch`, `flows` and `voltages` of the AC point. A run with a
        shortage, surplus or overload price also has that point's `violations`. There are no
        tables unless the status is "optimal".
    """

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def participants(self) -> pl.DataFrame:
        """Each generator's and load's payment, uplift and lost opportunity.

        Raises
        ------
        LookupError
            If no AC point was found. The message says why.
        """
        if not self.tables:
            ending = "the run ended {status}: {message}".format_map(self.summary)
            raise LookupError(f"no settlement, {ending}")
        return self.tables["participants"]

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write the summary and the tables to a folder, which `load_redispatch` opens.

        An earlier redispatch in that folder is replaced whole, and other files are left alone.

        Parameters
        ----------
        folder : str or Path
            Where to write. It is made if it is missing.
        csv : bool
            Whether to write each table as CSV too.

        Raises
        ------
        InputError
            If the folder holds results of another kind, or cannot be written.
        """
        csv_writers = {
            f"{name}.csv": partial(write_csv, table) for name, table in self.tables.items() if csv
        }
        write_folder(
            Path(folder).expanduser(), "redispatch", self.summary, self.tables, csv_writers
        )

    def __repr__(self) -> str:
        return "<Redispatch {case}: from {model} under {rule}, {status}>".format(**self.summary)


def load_redispatch(folder: str | Path) -> Redispatch:
    """Read a folder written by `Redispatch.save` or `cppa redispatch`.

    Parameters
    ----------
    folder : str or Path
        The folder that holds `summary.json`.

    Returns
    -------
    Redispatch
        The redispatch as it was saved.

    Raises
    ------
    InputError
        If the folder holds no redispatch, a damaged one, or one of a newer format.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> cppa.redispatch(case, cppa.price(case, model="dc", rule="ip")).save("settled")
    >>> cppa.load_redispatch("settled")
    <Redispatch demo: from dc under ip, optimal>
    """
    summary, tables = read_folder(Path(folder).expanduser(), "redispatch")
    return Redispatch(summary, tables)
