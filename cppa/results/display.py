"""A short account for a person to read, as text for a terminal or as HTML for a notebook.

Names come from case files, which anyone may have written. All text therefore passes through this
module, where it loses the characters that steer a terminal, and is escaped for HTML.
"""

from dataclasses import dataclass, field
from html import escape
from math import isfinite

import polars as pl

from cppa.case.diagnostics import printable

LONGEST_CELL = 100  # characters; the stored tables have the whole text


@dataclass(frozen=True)
class Listing:
    """The first `shown` rows of a table, under a title. The column names are the headings."""

    title: str
    table: pl.DataFrame
    shown: int

    @property
    def caption(self) -> str:
        """The title, with the number of rows if some are left out."""
        total = self.table.height
        return self.title + (f" ({self.shown} of {total:,})" if total > self.shown else "")

    def columns(self) -> list["Column"]:
        """The columns as text, without those in which every shown row is null."""
        return [
            Column(series.name, [_cell(value) for value in series], series.dtype.is_numeric())
            for series in self.table.head(self.shown)
            if series.count()
        ]


@dataclass(frozen=True)
class Column:
    """One column of a listing. Numbers are set to the right, and text to the left."""

    heading: str
    cells: list[str]
    is_numeric: bool

    def padded(self) -> list[str]:
        """The heading and the cells, all of one width."""
        texts = [self.heading, *self.cells]
        width = max(map(len, texts))
        return [text.rjust(width) if self.is_numeric else text.ljust(width) for text in texts]


@dataclass(frozen=True)
class Overview:
    """A title, some labelled facts, some listings and some warnings."""

    title: str
    facts: dict[str, str] = field(default_factory=dict)
    listings: list[Listing] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def text(self) -> str:
        """Lines for standard output. The warnings are left out, as they go to standard error."""
        width = max(map(len, self.facts), default=0)
        lines = [printable(self.title)]
        lines += [f"  {label:{width}}  {printable(fact)}" for label, fact in self.facts.items()]
        for listing in self._filled_listings():
            rows = zip(*(column.padded() for column in listing.columns()), strict=True)
            lines += ["", listing.caption]
            lines += [f"  {'  '.join(row)}".rstrip() for row in rows]
        return "\n".join(lines)

    def html(self) -> str:
        """A fragment with no script and no stylesheet, which takes on the notebook's own look."""
        facts = [_tag("th", label) + _tag("td", fact) for label, fact in self.facts.items()]
        parts = [f"<p>{_tag('strong', self.title)}</p>", _html_table(facts)]
        parts += [_tag("p", f"Warning: {warning}") for warning in self.warnings]
        for listing in self._filled_listings():
            parts += [_tag("p", listing.caption), _html_listing(listing)]
        return f"<div>{''.join(parts)}</div>"

    def _filled_listings(self) -> list[Listing]:
        return [listing for listing in self.listings if listing.table.height]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:z,.2f}"
    return printable(str(value), LONGEST_CELL)


def _tag(name: str, text: str, align: str = "left") -> str:
    """An element with escaped text. A notebook would read a pair of bare $ as a formula."""
    content = escape(printable(text)).replace("$", "<span>$</span>")
    return f'<{name} style="text-align: {align}">{content}</{name}>'


def _html_listing(listing: Listing) -> str:
    columns = []
    for column in listing.columns():
        align = "right" if column.is_numeric else "left"
        cells = [_tag("td", cell, align) for cell in column.cells]
        columns.append([_tag("th", column.heading, align), *cells])
    return _html_table(["".join(row) for row in zip(*columns, strict=True)])


def _html_table(rows: list[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def describe_range(low: float, high: float) -> str:
    """A range of prices in words."""
    words = ["any price"]
    if isfinite(low):
        words.append(f"from {round(low, 4):z,g}")
    if isfinite(high):
        words.append(f"{'to' if isfinite(low) else 'up to'} {round(high, 4):z,g}")
    return " ".join(words)
