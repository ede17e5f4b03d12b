"""A Result's properties, and how it shows itself."""

from xml.etree import ElementTree

import pytest
from pytest import approx
from triangle import FIRST_RELEASE, triangle

import cppa
from cppa.results.overview import result_overview
from cppa.results.schemas import NODES

MARKUP = "<img src=x onerror=alert(1)> & $a$"
CONTROL = "red\x1b[31m\nline"


def page_text(shown):
    """The text of a notebook's display, which must be well formed and have only plain elements."""
    page = ElementTree.fromstring(shown._repr_html_())
    assert {element.tag for element in page.iter()} <= {
        "div",
        "p",
        "strong",
        "span",
        "table",
        "tr",
        "th",
        "td",
    }
    return "".join(page.itertext())


def test_names_from_a_case_stay_text():
    case = triangle(names=(CONTROL, "Mill", MARKUP))
    result = cppa.price(case, model="dc")
    screened = cppa.screen(case, model="dc")
    changes = cppa.compare(result, cppa.price(case, model="dc", outages="1-2"))
    for shown in (result, screened, changes):
        assert MARKUP in page_text(shown)
    assert "red [31m line" in result_overview(result).text()


def test_a_result_of_the_first_release_has_nodes_and_a_display():
    result = cppa.load_result(FIRST_RELEASE / "ac")
    nodes = result.nodes
    assert dict(nodes.schema) == NODES and nodes["name"].count() == 0
    assert nodes["price_p"].equals(result.prices["price_p"])
    assert nodes["demand"].sum() == approx(result.dispatch.filter(kind="load")["p"].sum())
    assert result.violations.is_empty()
    assert f"{nodes['price_p'].max():.2f}" in page_text(result)
    with pytest.raises(LookupError, match="early releases did not store it"):
        _ = result.zones


def test_a_result_without_prices_says_why():
    result = cppa.load_result(FIRST_RELEASE / "infeasible")
    assert not result.has_prices
    assert result.summary["message"][:40] in page_text(result)
    for name in ("nodes", "zones", "congestion", "payments", "limits", "violations"):
        with pytest.raises(LookupError, match="the run ended infeasible"):
            getattr(result, name)
