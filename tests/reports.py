"""What the tests of the report share: a small market, a study's summary, and a page's reader."""

import base64
import json
import zlib
from html.parser import HTMLParser

import numpy as np

import cppa
from cppa.case.build import make_case
from cppa.report.summary import Summary
from cppa.settings import Settings
from cppa.study.tables import TABLES, frame

# Each of these would act in a spreadsheet, in LaTeX, in HTML, in a script or in Plotly's markup.
AWKWARD = r"=1+1 <script>&$x^{$ \input{a} 100%_#~"
HOSTILE = (
    "</script><script>window.ran = true</script><!--<script>",
    '<img src="x.png" onerror="window.ran = true"> </template>',
    '<a href="x.html">A</a><br><b>B</b> &amp; %{x} $y$ {{ 7 * 7 }}',
)


def triangle(names=("North", "South", "Town"), **tables):
    """Three equal lines, and 150 MW of load at bus 3, served by units at 20 and 30 $/MWh.

    The line 1-3 carries 2/3 of bus 1's output and 1/3 of bus 2's. At its rating of 80 MW they make
    90 and 60 MW. One more MW at bus 3 takes 2 more from bus 2 and 1 less from bus 1, for 40 $/MWh.
    """
    return make_case(
        buses={"bus": [1, 2, 3], "name": list(names)},
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x": 0.1, "rating": [None, 80, None]},
        generators={"bus": [1, 2], "p_max": 200, "cost_p": [20, 30]},
        loads={"bus": 3, "p": 150},
        **tables,
    )


def triangle_day(
    load=(60, 150, 90), hours=(2, 1, 1), names=("North", "South", "Town"), spin="spin"
):
    """The triangle over three periods, with a battery in town, and reserve offered at 3 $/MWh.

    The battery takes 10 MWh in period 1 and gives them back in period 2, when the line 1-3 is
    full. Unit 2 starts for that period alone, and the units make 100 and 40 MW. Prices are 20, 30
    and 40 $/MWh then, and 20 $/MWh everywhere in the other periods.
    """
    return make_case(
        name="day",
        periods={"period": range(1, len(hours) + 1), "hours": hours},
        buses={"bus": [1, 2, 3], "name": list(names)},
        branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x": 0.1, "rating": [None, 80, None]},
        generators=[
            {"bus": 1, "p_max": 200, "cost_p": 20},
            {"bus": 2, "p_max": 200, "cost_p": 30, "p_min": 10, "start_cost": 100}
            | {"was_on": False, "may_switch": True},
        ],
        loads=[{"bus": 3, "p": list(load)}],
        storage={"bus": 3, "discharge_max": 15, "energy_max": 10},
        reserves={"product": spin, "minutes": 10, "requirement": 5},
        reserve_offers={"product": spin, "bus": 1, "price": 3},
    )


def price_dc(case, **settings):
    return cppa.price(case, model="dc", **settings)


CASES = [
    {
        "case": name,
        "folder": folder,
        "network": "C2FEN00617",
        "scenario": f"C2FEN00617/scenario_{folder}",
        "buses": 3,
        "branches": 2,
        "generators": 1,
        "loads": 1,
        "interval_hours": 1 / 12,
        "periods": 1,
        "assumptions": [AWKWARD],
        "ends": [[1, 2], [2, 3]],
    }
    for name, folder in (("first", "005"), (AWKWARD, "017"))
]
PRICES = {"soc": [1190.0, 1200.0, 1210.0], "cp": [1191.0, 1200.0, 1212.0], "dc": [1140.0] * 3}


def rows(each, models=PRICES):
    """Rows of a summary's table for both cases. The second has twice the prices of the first."""
    return [
        {"case": case["case"], "rule": "ip", "model": model, "status": "optimal", **row}
        for scale, case in enumerate(CASES, 1)
        for model in models
        for row in each(scale * np.array(PRICES[model]), scale * np.array(PRICES["soc"]), model)
    ]


def run_row(prices, soc, model):
    distance = None if model == "soc" else abs(prices - soc).mean()
    warning = "fictitious losses" if model == "cp" else ""
    return [
        {"mean_price": prices.mean(), "delta_soc": distance, "seconds": 1.0, "warning": warning}
    ]


def price_rows(prices, soc, model):
    return [{"bus": bus, "price_p": price} for bus, price in enumerate(prices, 1)]


def outage_row(prices, soc, model):
    ending = {} if model == "dc" else {"status": "infeasible", "message": "bus 3 is short"}
    return [{"group": "listed", "outage": AWKWARD, "elements": 1, "seconds": 0.1, **ending}]


def make_summary(**given):
    tables = {name: frame(given.get(name, []), schema) for name, schema in TABLES.items()}
    settings = [
        Settings().model_dump() | {key: run[key] for key in ("case", "rule", "model")}
        for run in given["runs"]
    ]
    return Summary({"clarabel": "0.0.7"}, settings, **tables)


def small_summary():
    """Two cases under three models, with something in most tables."""
    limit = {"kind": "rating", "element": AWKWARD, "shadow_price": 5.0, "unit": "$/MVAh"}
    ranked = [
        {"outage": "mild", "added_cost": 10.0},
        {"outage": "costly", "added_cost": 250.0, "status": "limit", "reason": "out of rounds"},
        {"outage": AWKWARD, "status": "infeasible", "reason": "bus 3 is short"},
    ]
    scenario = {"scenario": "heat wave", "description": "load times 1.1", "added_cost": 77.0}
    moves = [{"scenario": "heat wave", "bus": bus, "move": bus * (-1) ** bus} for bus in range(30)]
    return make_summary(
        cases=CASES,
        runs=rows(run_row),
        prices=rows(price_rows),
        rounds=rows(lambda *_: [{"round": n, "delta_soc": 3.0 - n} for n in (1, 2, 3)], ["cp"]),
        congested=rows(lambda *_: [{"from_bus": 2, "to_bus": 3}], ["cp"]),
        limits=rows(lambda *_: [limit]),
        outages=rows(outage_row),
        screen=rows(lambda *_: ranked, ["soc"]) + rows(lambda *_: ranked[:1], ["dc"]),
        scenarios=rows(lambda *_: [scenario], ["cp"]),
        scenario_prices=rows(lambda *_: moves, ["cp"]),
    )


class Page(HTMLParser):
    """A page's visible text, headings, addresses and maps, and the first table of each name."""

    def __init__(self, path):
        super().__init__()
        self.text = ""
        self.headings = []
        self.addresses = []
        self.maps = []
        self.tables = {}
        self._name = None
        self._piece = ""
        self._inside = None
        self.feed(path.read_text("utf-8"))

    def column(self, table, title):
        header, *body = self.tables[table]
        return [row[header.index(title)] for row in body]

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.addresses += [attributes[name] for name in ("src", "href") if name in attributes]
        self._name = attributes.get("data-name", self._name)
        if tag in ("h2", "h3"):
            self._piece = ""
        if tag in ("script", "style"):
            self._inside = attributes.get("type", tag)

    def handle_endtag(self, tag):
        if tag in ("h2", "h3"):
            self.headings.append(self._piece)
        if tag in ("script", "style"):
            self._inside = None

    def handle_data(self, data):
        if self._inside == "application/json":
            self.maps.append(json.loads(data))
        elif self._inside == "application/octet-stream" and self._name:
            columns = json.loads(zlib.decompress(base64.b64decode(data)))["columns"]
            rows = zip(*([column["title"], *column["cells"]] for column in columns), strict=True)
            self.tables.setdefault(self._name, list(map(list, rows)))
            self._name = None
        elif self._inside is None:
            self.text += data
            self._piece += data


def trace(figure, name):
    return next(each for each in figure["data"] if each["name"] == name)
