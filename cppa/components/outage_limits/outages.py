"""The outages that a run is secured against, and those that it has to skip."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME, IS_CONNECTOR, UNREAD
from cppa.case.tables import Case
from cppa.components.outage_limits.graph import Graph
from cppa.errors import InputError
from cppa.program.arrays import Ints, Mask, expand

SPLITS = "it splits the grid"
OF_A_UNIT = "it takes out a unit"
ALONE = "no other unit in its island could make up for it"
ALREADY_OUT = "its branches are out of service already"


@dataclass(frozen=True)
class Outages:
    """Outages laid end to end, with one entry for each branch that each takes out."""

    outage: Ints  # a number, which never falls from one entry to the next
    branch: Ints
    # False for the last branch to a bus with nothing else at it, such as a transformer's star
    # point. It carries nothing once the others are out, so it may as well stay in.
    opens: Mask

    def __len__(self) -> int:
        return len(self.outage)

    def __getitem__(self, entries: slice | Ints | Mask) -> "Outages":
        return Outages(self.outage[entries], self.branch[entries], self.opens[entries])

    @cached_property
    def starts(self) -> Ints:
        """Each outage's first entry, and at last the number of entries."""
        return np.append(np.flatnonzero(np.diff(self.outage, prepend=-1)), len(self))

    @cached_property
    def numbers(self) -> Ints:
        """Each outage's number, once."""
        return self.outage[self.starts[:-1]]

    @cached_property
    def owner(self) -> Ints:
        """For each entry, its outage's position among `numbers`."""
        return expand(np.diff(self.starts))[0]

    def entries_of(self, numbers: Ints) -> tuple[Ints, Ints]:
        """For all the entries of these outages: the place in `numbers`, and the entry."""
        position = np.searchsorted(self.numbers, numbers)
        asked, within = expand(np.diff(self.starts)[position])
        return asked, self.starts[position][asked] + within

    def take_out(self, numbers: Ints, branch: Ints) -> Mask:
        """Whether each of these outages takes out the `branch` that it is paired with."""
        width = max(self.branch.max(), branch.max(initial=0)) + 1
        return np.isin(numbers * width + branch, self.outage * width + self.branch)

    def blocks(self, size: int) -> list["Outages"]:
        """The same outages, each whole, in blocks of about `size` entries."""
        starts = self.starts[:-1]
        firsts = starts[np.diff(starts // size, prepend=-1) != 0]
        return [self[start:end] for start, end in pairwise([*firsts, len(self)])]


def list_events(case: Case, against: str, rows: Ints) -> pl.DataFrame:
    """One row for each event of each outage that `against` means.

    The columns are the outage's `name` and its number `outage`, and either the `row` of the case's
    branches that goes out or the `reason` why the event cannot be modelled. `rows` are the branches
    that are ever in service.
    """
    branches = case.branches.select(event=BRANCH_NAME, row=pl.int_range(pl.len()))
    if against == "listed" and case.contingencies.is_empty():
        raise InputError(f"{case.name}: lists no contingencies; set secure_against to all")
    if against == "all" or case.contingencies.is_empty():
        is_connector = case.branches[rows].select(IS_CONNECTOR).to_series()
        events = branches[rows].filter(~is_connector).with_columns(name="event")
    else:
        listed = case.contingencies.select("name", event="outage").unique(maintain_order=True)
        events = listed.join(branches, "event", "left", maintain_order="left")
    reason = (
        pl.when(col("event").str.starts_with(UNREAD))
        .then(pl.format("it could not be read: {}", col("event").str.strip_prefix(UNREAD)))
        .when(col("event").str.starts_with("gen-"))
        .then(pl.lit(OF_A_UNIT))
        .when(col("row").is_null())
        .then(pl.lit("it takes out a DC link"))
    )
    numbers = events.select(col("name").unique(maintain_order=True)).with_row_index("outage")
    events = events.join(numbers, "name").sort("outage", "row")
    return events.select("name", col("outage").cast(pl.Int64), "row", reason=reason)


def choose_outages(
    events: pl.DataFrame, rows: Ints, graph: Graph
) -> tuple[Outages, dict[int, str]]:
    """The outages that apply where these `rows` of branches are in service, and why others do not.

    `events` are those of `list_events`, and `graph` is that of the branches in service.
    """
    faulty = events.drop_nulls("reason").unique("outage", keep="first")
    skipped: dict[int, str] = dict(faulty.select("outage", "reason").iter_rows())
    readable = events.join(faulty, "outage", "anti", maintain_order="left")
    in_service = readable.filter(col("row").is_in(pl.Series(rows).implode()))
    idle = readable.join(in_service, "outage", "anti")
    skipped |= dict.fromkeys(idle["outage"], ALREADY_OUT)

    branch = np.searchsorted(rows, in_service["row"].to_numpy())
    outages = Outages(in_service["outage"].to_numpy(), branch, graph.meshed[branch])
    splits = ~outages.opens[outages.starts[:-1]]
    for position in np.flatnonzero(np.diff(outages.starts) > 1):
        entries = slice(*outages.starts[position : position + 2])
        opens = graph.can_open(branch[entries])
        outages.opens[entries] = opens
        if opens.any():
            splits[position] = not opens.all() and graph.strands_anyone(branch[entries])
    skipped |= dict.fromkeys(outages.numbers[splits].tolist(), SPLITS)
    return outages[~splits[outages.owner]], skipped
