"""`screen`: a case in, its outages priced and ranked out."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl
from tqdm import tqdm

from cppa.case.checks import check_case
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.pricing.run import price, sweep
from cppa.results.horizon import is_day
from cppa.results.result import Result, load_result, save_result
from cppa.results.schemas import Schema
from cppa.screening.choice import Choice, choose_outages
from cppa.screening.overview import screen_overview
from cppa.screening.ranking import (
    HAS_IMBALANCE,
    IMBALANCE_SCHEMA,
    IMBALANCE_TABLE,
    IMBALANCES,
    outage_row,
    rank_outages,
)

TABLE = "screen"  # the ranking's name among the tables of a folder, and that of its stored format
IMBALANCE_COLUMNS: Schema = {"rank": pl.Int64, **IMBALANCE_SCHEMA}


@dataclass(frozen=True, eq=False, repr=False)
class Screen:
    """The outages of a case, ranked.

    Attributes
    ----------
    base
        The result of the intact case, which every outage is compared with.
    table
        A row for each outage. Those without prices come first, the most MW short at the top, and
        the others follow by falling `added_cost`. It is empty if the intact case has no prices.
    imbalances
        For the outages without prices, by `rank`: the MW that are short (`short_p`) or too much
        (`excess_p`), and the MVAr that are either (`imbalance_q`).

    Examples
    --------
    >>> import cppa
    >>> found = cppa.screen(cppa.read_case("resources/demo"), model="dc")
    >>> found.base.status, found.table.height
    ('optimal', 14)
    """

    base: Result
    table: pl.DataFrame
    imbalances: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=IMBALANCE_COLUMNS))

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write the base result's folder, with the ranking as `screen.parquet` and `screen.csv`.

        If some outages have no prices, `screen_imbalances` is written in the same two ways.

        Parameters
        ----------
        folder
            Where to write. An earlier result or screen there is replaced whole or not at all.
        csv
            Whether to add CSV files of the base result's tables too.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that cppa did not write is in the way.
        """
        own = {TABLE: self.table}
        if self.imbalances.height:
            own[IMBALANCE_TABLE] = self.imbalances
        both = replace(self.base, tables=self.base.tables | own)
        if csv:
            both.save(folder, csv=True)
        else:
            save_result(both, folder, as_csv=list(own))

    def __repr__(self) -> str:
        return f"<Screen {self.base.summary['case']}: {self.table.height} outages>"

    def __str__(self) -> str:
        return screen_overview(self.base, self.table, self.imbalances).text()

    def _repr_html_(self) -> str:
        return screen_overview(self.base, self.table, self.imbalances).html()


def screen(
    case: Case, outages: Choice = "branches", *, progress: bool = False, **settings: Any
) -> Screen:
    """Price a case under each outage in turn, and rank the outages by the cost that they add.

    The intact case is priced first, and each outage starts warm from it. The market clears again
    after the outage, so the added cost is that of the best redispatch. In a day, an outage
    lasts for all periods.

    Parameters
    ----------
    case
        The intact case.
    outages
        "branches" for each line, transformer and link in service, "units" for each generator, "all"
        for both, or "listed" for the case's own contingencies. A list may mix these words with
        names such as "1-2-1" and "gen-3-1", and a list of names within it goes out at once.
    progress
        Whether to show a progress bar on standard error.
    **settings
        Any setting of `price`. With `threads`, that many outages are priced at a time.

    Returns
    -------
    Screen
        The base result and the ranked table. If the intact case has no prices, no outage is tried.

    Raises
    ------
    InputError
        If the case, a setting or the name of an outage is wrong.

    Examples
    --------
    >>> import cppa
    >>> found = cppa.screen(cppa.read_case("resources/demo"), ["1-2-1", "1-3-2"], model="dc")
    >>> found.table.select("rank", "outage", "status").rows()
    [(1, '1-3-2', 'optimal'), (2, '1-2-1', 'optimal')]
    """
    chosen = choose_outages(check_case(case), outages)
    base = price(case, **settings)
    if not base.has_prices:
        return _ranked(base, [])
    results = sweep(case, chosen.values(), warm=base, **settings)
    counted = tqdm(results, total=len(chosen), unit="outage", disable=not progress)
    rows = [outage_row(name, base, result) for name, result in zip(chosen, counted, strict=True)]
    return _ranked(base, rows)


def _ranked(base: Result, rows: list[dict[str, Any]]) -> Screen:
    ranked = rank_outages(rows)
    table = ranked.drop(IMBALANCES)
    imbalances = ranked.filter(HAS_IMBALANCE).select(*IMBALANCE_COLUMNS)
    return Screen(base, table if is_day(base.summary) else table.drop("period"), imbalances)


def load_screen(folder: str | Path) -> Screen:
    """Read a stored screen.

    Parameters
    ----------
    folder
        A folder written by `Screen.save` or `cppa screen`.

    Returns
    -------
    Screen
        The screen as it was saved.

    Raises
    ------
    InputError
        If the folder holds no screen, is damaged, or was written in a newer format.

    Examples
    --------
    >>> import cppa
    >>> cppa.screen(cppa.read_case("resources/demo"), "listed", model="dc").save("screened")
    >>> cppa.load_screen("screened")
    <Screen demo: 8 outages>
    """
    stored = load_result(folder)
    if TABLE not in stored.tables:
        raise InputError(f"{folder}: holds the result of one run, not a screen of outages")
    tables = dict(stored.tables)
    own = [tables.pop(name) for name in (TABLE, IMBALANCE_TABLE) if name in tables]
    return Screen(replace(stored, tables=tables), *own)
