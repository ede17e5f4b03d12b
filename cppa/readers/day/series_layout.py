"""The header of a sheet of series, most of whose titles only the case can make sense of."""

from contextlib import suppress

from cppa.case.edits.forecast.words import words_of
from cppa.case.measures import as_measure
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.sheets.titles import Title
from cppa.readers.times import TELLING, TIME_TITLES
from cppa.readers.times.stamps import read_stamp

# The columns that say what a row is about, in the order in which they make up a title. Each has
# the titles that name it, and the word that its cells then follow.
SUBJECTS = {
    "quantity": ("column quantity series variable parameter attribute field", ""),
    "kind": ("kind type", ""),
    "product": ("product reserve reserveproduct", ""),
    "constraint": ("constraint", "constraint"),
    "bus": ("bus busid busno busnumber busname node", "bus"),
    "id": ("id genid generatorid unitid loadid", ""),
    "generator": ("gen generator unit", ""),
    "zone": ("zone loadzone", "zone"),
    "area": ("area", "area"),
    "region": ("region", "region"),
    "branch": ("branch line", "branch"),
    "from_bus": ("frombus", "branch"),
    "to_bus": ("tobus", ""),
    "circuit": ("circuit ckt", ""),
    "element": ("element name", ""),
    "table": ("table", ""),
    "units": ("units uom", ""),
}
_SUBJECT_OF = {word: column for column, (words, _) in SUBJECTS.items() for word in words.split()}
_DATING = (*TELLING, "date", "day", "length")
_OF_UNITS = {"units", "generator"}  # a column "unit" beside the names of series holds their MW


class _SeriesLayout(Layout):
    """Its header has a column of periods, or one of elements with the periods beside it."""

    def read_title(self, title: str) -> Title | None:
        """Only a whole title names a subject, since "Zone H" is that of a series."""
        subject = _SUBJECT_OF.get("".join(words_of(title)))
        return Title(subject, []) if subject else super().read_title(title)

    def required_named(self, row: Row) -> int:
        """A header beats any other row, and a wide one beats a title such as "Day: Monday"."""
        columns = [self.column(cell) for cell in row.cells if cell]
        has_periods = set(columns) & set(_DATING) or (
            set(columns) & SUBJECTS.keys() and are_periods(row.cells)
        )
        if has_periods and len(columns) > 1:
            return len(columns)
        return int(len(row.cells) > 1 and not row.cells[0])  # pandas gives its index no title

    def is_header(self, row: Row) -> bool:
        return self.required_named(row) > 1

    def completed(self, header: Row, below: Row | None) -> Row:
        """The header, with a title for a first column of periods that has none."""
        if self.required_named(header) == 1 and below and is_period(below.cells[0]):
            return Row(header.number, ["time", *header.cells[1:]])
        return header

    def lies_across(self, header: Row, below: Row | None) -> bool:
        """Whether a title of periods, or none, has periods to its right and a name below it."""
        if not below or not header.cells:
            return False
        corner = next(at for at, cell in enumerate(below.cells) if cell)
        title, *others = header.cells[corner:] or [""]
        name = below.cells[corner]
        is_of_periods = not title or self.column(title) in (*TELLING, "date")
        is_a_name = any(map(str.isalpha, name)) and not is_period(name)
        are_units = as_measure(next(filter(None, reversed(below.cells))))
        has_subjects = any(self.column(cell) in SUBJECTS.keys() - _OF_UNITS for cell in others)
        return (
            is_of_periods and is_a_name and not (are_units or has_subjects) and are_periods(others)
        )


SERIES = _SeriesLayout(
    content="series",
    titles=TIME_TITLES
    | {
        "start": f"{TIME_TITLES['start']} start from begin",
        "end": f"{TIME_TITLES['end']} end to until",
        "period": f"{TIME_TITLES['period']} t step",
    },
    required=(),
    numeric=(),
    header_hint="a column of periods (period, hour, time or date) and one of values",
    spare=tuple(TIME_TITLES),
    keeps_others=True,
)


def is_period(title: str) -> bool:
    """Whether a title is a number, a time or a date."""
    for day_first in (True, False):
        with suppress(ValueError):
            return bool(read_stamp(title, day_first))
    return False


def are_periods(titles: list[str]) -> bool:
    """Whether periods stand across a header, which its first titles are enough to tell."""
    return sum(map(is_period, titles[: len(SUBJECTS)])) >= 2
