"""A study's tables as files: Parquet and CSV in full, and LaTeX as printed."""

import re
from pathlib import Path

import polars as pl

from cppa.files.single import atomic_file, write_csv, write_table
from cppa.report.published import beside_the_paper
from cppa.report.study_tables import study_tables
from cppa.report.summary import DAY, Summary
from cppa.report.table import Cell, Table

# These tables of the summary are written as they are. They are too wide or too long for LaTeX.
DATA_TABLES = (
    "nodes",
    "zones",
    "congestion",
    "payments",
    "totals",
    "violations",
    "outage_violations",
    "screen",
    "screen_imbalances",
    "scenarios",
    "scenario_prices",
)
# A tabular cannot break across pages, so a table with more rows than this is a longtable.
ROWS_ON_A_PAGE = 50
ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break
    "*": "{*}",
    "δ": r"$\delta$",
    "–": "--",
}


def write_tables(summary: Summary, folder: Path) -> None:
    """Write every table as Parquet and CSV, and those that compare models as LaTeX too."""
    for name in DATA_TABLES:
        frame = getattr(summary, name)
        if "period" in frame and not frame["period"].count():  # the study has no day
            frame = frame.drop("period")
        _write_data(frame, folder, name)
    of_days = {DAY + name: frame for name, frame in summary.day_tables.items()}
    of_days |= {"periods": summary.periods, "rule_settlements": summary.rule_settlements}
    for name, frame in of_days.items():
        if frame.height:
            _write_data(frame, folder, name)
    for table in (*study_tables(summary), *beside_the_paper(summary)):
        _write_data(table.frame, folder, table.name)
        with atomic_file(folder / f"{table.name}.tex") as draft:
            draft.write_text(latex(table), encoding="utf-8")


def latex(table: Table) -> str:
    """The table's body, to go inside a float of the reader's own. Causes are too long for it."""
    table = table.having(table.frame.drop("message", strict=False))
    if table.frame.is_empty():
        return f"% {table.title}: this study has none.\n"

    is_long = table.frame.height > ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    packages = "booktabs and longtable packages" if is_long else "booktabs package"
    columns = table.shown().values()
    alignments = "".join("r" if column.number else "l" for column in columns)
    lines = [
        f"% {table.title}. {table.note}",
        f"% Needs the {packages}.",
        rf"\begin{{{environment}}}{{{alignments}}}",
        r"\toprule",
        _line([column.title for column in columns]),
        _line([column.unit for column in columns]),
        r"\midrule",
    ]
    for row in table.rows():
        if row.starts_group:
            lines.append(r"\addlinespace")
        lines.append(_line([_cell_text(cell) for cell in row.cells]))
    lines += [r"\bottomrule", rf"\end{{{environment}}}"]
    return "\n".join(lines) + "\n"


def _write_data(frame: pl.DataFrame, folder: Path, name: str) -> None:
    write_table(frame, folder / f"{name}.parquet", "study")
    with atomic_file(folder / f"{name}.csv") as draft:
        write_csv(frame, draft)


def _cell_text(cell: Cell) -> str:
    if cell.repeats:
        return ""
    return f"{cell.text} ({cell.published})" if cell.published else cell.text


def _line(cells: list[str]) -> str:
    escapes = str.maketrans(ESCAPES)
    on_one_line = (re.sub(r"[\s\x00-\x1f]+", " ", cell) for cell in cells)
    return " & ".join(cell.translate(escapes) for cell in on_one_line) + r" \\"
