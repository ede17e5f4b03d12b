"""The outcomes of a redispatch and of a settlement, and their folders on disk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from cppa.files.folders import read_folder, write_folder
from cppa.files.single import write_csv
from cppa.settlement.overview import settlement_overview


@dataclass(frozen=True, eq=False, repr=False)
class _Outcome:
    """A summary and its tables, of which there are none if the work came to nothing."""

    kind: ClassVar[str]  # of its folder

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def participants(self) -> pl.DataFrame:
        """Each participant's payments, uplift and lost opportunity.

        Raises
        ------
        LookupError
            If there is nothing to settle. The message says why.
        """
        return self._table("participants")

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write the summary and the tables to a folder.

        An earlier one of its kind in that folder is replaced whole, and other files are left alone.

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
        write_folder(Path(folder).expanduser(), self.kind, self.summary, self.tables, csv_writers)

    def _table(self, name: str) -> pl.DataFrame:
        if not self.tables:
            ending = "the run ended {status}: {message}".format_map(self.summary)
            raise LookupError(f"no settlement, {ending}")
        return self.tables[name]


class Settlement(_Outcome):
    """One schedule, settled over its horizon at the prices of each rule.

    Attributes
    ----------
    summary : dict
        The `status`, the `rules`, and the `welfare` of the schedule.
    tables : dict of polars.DataFrame
        `totals` and `participants`. There are none if the market could not be cleared.

    Examples
    --------
    >>> import cppa
    >>> settled = cppa.settle(cppa.read_case("resources/demo"), model="dc")
    >>> settled.totals["rule"].to_list()
    ['ip', 'elmp', 'ch']
    """

    kind = "settlement"

    @property
    def totals(self) -> pl.DataFrame:
        """A row for each rule, with its payments, profits, uplift and lost opportunity.

        Raises
        ------
        LookupError
            If there is nothing to settle. The message says why.
        """
        return self._table("totals")

    def __repr__(self) -> str:
        rules = ", ".join(self.summary["rules"])
        return "<Settlement {case}: {model} under {0}, {status}>".format(rules, **self.summary)

    def _repr_html_(self) -> str:
        return settlement_overview(self.summary, self.tables).html()


class Redispatch(_Outcome):
    """A market's redispatch on the AC grid, and its settlement at the market's prices.

    Attributes
    ----------
    summary : dict
        The `status`, the welfare before and after, and the totals of the participants' figures.
    tables : dict of polars.DataFrame
        `participants`, and the `dispatch`, `flows` and `voltages` of the AC point, with its
        `violations`, `storage` and `reserves` if the market has such things. There are no tables
        unless the status is "optimal".

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> moved = cppa.redispatch(case, cppa.price(case, model="dc", rule="ip"))
    >>> moved.participants.columns[-5:]
    ['mwp', 'gloc', 'lloc', 'rdc', 'rdc_fixed_payments']
    """

    kind = "redispatch"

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


def load_settlement(folder: str | Path) -> Settlement:
    """Read a folder written by `Settlement.save` or `cppa settle`.

    Parameters
    ----------
    folder : str or Path
        The folder that holds `summary.json`.

    Returns
    -------
    Settlement
        The settlement as it was saved.

    Raises
    ------
    InputError
        If the folder holds no settlement, a damaged one, or one of a newer format.

    Examples
    --------
    >>> import cppa
    >>> cppa.settle(cppa.read_case("resources/demo"), model="dc").save("by_rule")
    >>> cppa.load_settlement("by_rule")
    <Settlement demo: dc under ip, elmp, ch, optimal>
    """
    return Settlement(*read_folder(Path(folder).expanduser(), "settlement"))
