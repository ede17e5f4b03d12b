"""A sheet of bids in an .xlsx workbook gives what its CSV gives."""

import gzip
from datetime import datetime

import pytest
from case_files import (
    BID_ROWS,
    BIDS,
    FIRST_SHEET,
    NETWORK,
    assert_same,
    refusal,
    swap,
    workbook_parts,
    write,
    zipped,
)

from cppa import read_case

HEADER, *ROWS = BID_ROWS
PRICE = HEADER.index("price")
SAME = {
    "plain": {"Bids": BID_ROWS},
    "on a later sheet": {"Notes": [["bus", "remark"]], "Empty": [], "Bids": BID_ROWS},
    "beside an empty form": {"Form": [HEADER], "Bids": BID_ROWS},
    "under a title, with margins": {
        "Bids": [[], ["Offers for Monday"], [], *([None, None, *row] for row in BID_ROWS)]
    },
    "with empty rows and notes": {
        "Bids": [HEADER, [], [*ROWS[0], None, "checked"], *ROWS[1:], [*[None] * 9, "by Friday"]]
    },
    "numbers as text": {"Bids": [line.split(",") for line in BIDS.splitlines()]},
    "text with decimal commas": {
        "Bids": [[cell.replace(".", ",") for cell in line.split(",")] for line in BIDS.splitlines()]
    },
}


def with_price(price):
    """The rows, with another price in the first."""
    first = list(ROWS[0])
    first[PRICE] = price
    return [HEADER, first, *ROWS[1:]]


@pytest.fixture
def book(tmp_path):
    """Save a workbook, after swapping some text in the XML of its first sheet."""

    def save(*swaps, **sheets):
        parts = workbook_parts(**sheets)
        for old, new in swaps:
            parts[FIRST_SHEET] = swap(parts[FIRST_SHEET].replace("<v></v>", "<v />"), old, new)
        return write(tmp_path / "bids.xlsx", zipped(parts))

    return save


@pytest.mark.parametrize("sheets", SAME.values(), ids=SAME)
def test_as_people_lay_it_out(sheets, book, own):
    assert_same(read_case(NETWORK, book(**sheets)), own)


def test_it_is_told_by_content(book, own, tmp_path):
    packed = gzip.compress(book(Bids=BID_ROWS).read_bytes())
    assert_same(read_case(NETWORK, write(tmp_path / "bids.csv", packed)), own)
    assert_same(read_case(NETWORK, write(tmp_path / "text.xlsx", BIDS)), own)


def test_a_formula_gives_its_saved_value(book, own):
    path = book(("<v />", "<v>18.5</v>"), Bids=with_price("=37/2"))
    assert_same(read_case(NETWORK, path), own)


@pytest.mark.parametrize("placeholder", ["<v />", "<v>0</v>"])
def test_a_formula_that_was_never_computed_is_not_zero(placeholder, book):
    message = refusal(NETWORK, book(("<v />", placeholder), Bids=with_price("=37/2")))
    assert "sheet 'Bids': row 2: price is a formula whose value was not saved" in message


@pytest.mark.parametrize("price", [1.234, 1e-12, 18.123456789012])
def test_a_stored_number_is_exact_whatever_the_text_beside_it(price, book):
    rows = [*with_price(price), [1, 1, "offer", "0,5", "99,5"]]
    assert read_case(NETWORK, book(Bids=rows)).blocks["price"][0] == price


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"May": BID_ROWS, "June": BID_ROWS}, "the sheets 'May' and 'June' each hold offers"),
        ({"A": [["x"]], "B": [[], ["bus", "MW"]]}, "sheet 'B': no header row"),
        ({"Bids": [HEADER]}, "has a header but no offers or bids"),
        ({"Bids": []}, "the workbook is empty"),
        ({"Bids": [[], ["Title"], *with_price("#DIV/0!")]}, "row 4: price '#DIV/0!' is not a"),
        ({"Bids": [*BID_ROWS, [1, 1, "offer", 1, 1, "#N/A"]]}, "row 8: on_cost '#N/A' is not a"),
        ({"Bids": with_price(datetime(2026, 5, 18))}, "row 2: price '2026-05-18"),
        ({"Bids": with_price(True)}, "row 2: price 'true' is not a number"),
        ({"Bids": with_price("1.200")}, "'1.200' could be 1.2 or 1200"),
    ],
)
def test_refusals(sheets, cause, book):
    message = refusal(NETWORK, book(**sheets))
    assert "bids.xlsx" in message and cause in message


def test_a_damaged_workbook_is_called_so(book, tmp_path):
    assert "not a whole workbook" in refusal(NETWORK, book(("</sheetData>", ""), Bids=BID_ROWS))
    cut_off = write(tmp_path / "cut.xlsx", book(Bids=BID_ROWS).read_bytes()[:-40])
    assert "cut off" in refusal(NETWORK, cut_off)
    assert "not a workbook" in refusal(NETWORK, write(tmp_path / "a.zip", zipped({"a.csv": BIDS})))
