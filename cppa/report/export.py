"""Tables as files: Parquet and CSV in full, LaTeX as printed."""

import re
from pathlib import Path

from cppa.report.published import beside_the_paper
from cppa.report.summary import Summary
from cppa.report.tables import Table, study_tables
from cppa.storage.files import atomic_file, write_csv, write_table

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
    """Write every table in the three formats."""
    for table in (*study_tables(summary), *beside_the_paper(summary)):
        write_table(table.frame, folder / f"{table.name}.parquet", "study")
        with atomic_file(folder / f"{table.name}.csv") as draft:
            write_csv(table.frame, draft)
        with atomic_file(folder / f"{table.name}.tex") as draft:
            draft.write_text(latex(table), encoding="utf-8")


def latex(table: Table) -> str:
    """The table's body, to go inside a float of the reader's own. Causes are too long for it."""
    table = table.having(table.frame.drop("message", strict=False))
    if table.frame.is_empty():
        return f"% {table.title}: this study has none.\n"
    columns = table.shown().values()
    kind = "tabular" if table.frame.height <= ROWS_ON_A_PAGE else "longtable"
    lines = [
        f"% {table.title}. {table.note}",
        f"% Needs the booktabs{' and longtable packages' if kind == 'longtable' else ' package'}.",
        rf"\begin{{{kind}}}{{{''.join('r' if column.number else 'l' for column in columns)}}}",
        r"\toprule",
        _line([column.title for column in columns]),
        _line([column.unit for column in columns]),
        r"\midrule",
    ]
    for row in table.rows():
        lines += [r"\addlinespace"] * row.opens
        lines.append(
            _line([f"{ours} ({theirs})" if theirs else ours for ours, theirs in row.cells])
        )
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}", ""])


def _line(cells: list[str]) -> str:
    plain = (re.sub(r"[\s\x00-\x1f]+", " ", cell) for cell in cells)
    return " & ".join(cell.translate(str.maketrans(ESCAPES)) for cell in plain) + r" \\"
