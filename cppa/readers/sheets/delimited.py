"""The rows of a CSV file, whichever character parts its cells."""

import csv
import io
from collections.abc import Iterator

from cppa.case.diagnostics import Diagnostics
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.text import OPENING_BYTES

DELIMITERS = ",;\t|"


def find_delimiter(text: str, layout: Layout, diagnostics: Diagnostics) -> str:
    """The delimiter with which some early row names the most required columns."""

    def columns_named(delimiter: str) -> int:
        rows = delimited_rows(text[:OPENING_BYTES], delimiter, diagnostics)
        return layout.required_named(layout.likeliest_header(rows))

    return max(DELIMITERS, key=columns_named)


def delimited_rows(text: str, delimiter: str, diagnostics: Diagnostics) -> Iterator[Row]:
    """The rows that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield Row(reader.line_num, trimmed)
    except csv.Error as error:
        diagnostics.stop(f"line {reader.line_num}: not CSV: {error}")
