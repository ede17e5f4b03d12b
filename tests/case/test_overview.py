from dataclasses import replace
from xml.etree import ElementTree

import cppa

MARKUP = "<script>alert('x')</script> & co"


def shown(case):
    """The tags and the text of the notebook's summary, which must be well formed."""
    table = ElementTree.fromstring(case._repr_html_())
    return {element.tag for element in table.iter()}, " ".join(table.itertext())


def small_case():
    return cppa.make_case(
        name=MARKUP,
        buses={"bus": [1], "zone": MARKUP},
        generators={"bus": 1, "p_max": 80, "cost_p": 10},
        loads={"bus": 1, "p": 40},
    )


def test_a_notebook_shows_the_totals_and_edits_with_names_as_text():
    tags, text = shown(small_case().scale_load(1.5, zone=MARKUP))
    assert tags == {"table", "caption", "b", "tr", "th", "td"}
    assert text.count(MARKUP) == 3
    for part in ("demand 60 MW", "capacity 80 MW", "load scaled by 1.5"):
        assert part in text


def test_the_summary_stays_short():
    _, text = shown(replace(small_case(), assumptions=tuple(f"note {n}" for n in range(100))))
    assert "94 more" in text and "note 99" in text and "note 93" not in text


def test_a_faulty_case_shows_its_problems():
    case = small_case()
    _, text = shown(replace(case, loads=case.loads.with_columns(bus=7)))
    assert "there is no bus 7" in text
