"""A study's tables as files."""

import shutil
import subprocess

import polars as pl
import pytest
from reports import AWKWARD, CASES, make_summary, rows, run_row

from cppa.report.export import write_tables


def test_names_stay_text_in_csv_and_are_unchanged_in_parquet(summary, tmp_path):
    write_tables(summary, tmp_path)
    assert set(pl.read_csv(tmp_path / "contingencies.csv")["outage"]) == {"'" + AWKWARD}
    assert set(pl.read_parquet(tmp_path / "contingencies.parquet")["outage"]) == {AWKWARD}
    escaped = r"\&\$x\textasciicircum{}\{\$ \textbackslash{}input\{a\} 100\%\_\#\textasciitilde{}"
    assert escaped in (tmp_path / "contingencies.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_every_table_compiles(summary, tmp_path):
    write_tables(summary, tmp_path)
    inputs = "\n\n".join(rf"\input{{{path.name}}}" for path in tmp_path.glob("*.tex"))
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{inputs}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


def test_the_analysts_tables_are_written_as_they_are(summary, tmp_path):
    write_tables(summary, tmp_path)
    assert pl.read_parquet(tmp_path / "screen.parquet").equals(summary.screen.drop("period"))
    assert pl.read_csv(tmp_path / "scenarios.csv")["added_cost"].to_list() == [77, 77]


def test_a_long_sweep_is_whole_and_may_break_across_pages(tmp_path):
    sweep = [{"group": "n-1", "outage": f"7-{n}-1"} for n in range(200)]
    outages = rows(lambda *_: sweep, ["cp"])
    write_tables(make_summary(cases=CASES, runs=rows(run_row), outages=outages), tmp_path)
    assert pl.read_csv(tmp_path / "n_minus_1.csv").height == 400
    assert r"\begin{longtable}" in (tmp_path / "n_minus_1.tex").read_text()
