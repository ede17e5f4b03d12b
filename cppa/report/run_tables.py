"""The tables that answer an analyst's questions about one run.

A table whose source the run lacks comes back without rows, and the page leaves it out.
"""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS, KIND, LOAD_WEIGHTED, Column, fixed
from cppa.report.runs import Run
from cppa.report.table import Table
from cppa.results.limits import IS_GENERATOR_LIMIT, grid_limits
from cppa.results.listings import PERIOD_IF_ANY
from cppa.results.schemas import CONGESTION, NODES, PAYMENTS, PRICE_PARTS, VIOLATIONS, ZONES

ACCOUNTS = {
    "load_payment": "Loads pay",
    "generator_revenue": "Generators earn",
    "merchandising_surplus": "Merchandising surplus",
    "congestion_rent": "Congestion rent",
    "unbilled_cost": "Unbilled cost",
}
PARTICIPANTS = {"generator": "Generators", "storage": "Storage units", "load": "Loads"}
SITE = ("area", "zone", "kv")  # these come last, so that a phone has room for the price
# Rows with the same price as printed keep their order, whatever their rounding errors.
SHOWN_PRICE = col("price_p").round(2) + 0.0

ON_LIMITS = (
    "A shadow price is the gain from easing a limit by one unit, and its worth is the gain from "
    "easing it by 1%."
)


def bus_prices(run: Run) -> Table:
    """Every bus, from the highest price down."""
    nodes = run.table("nodes", NODES)
    nodes = nodes.sort(SHOWN_PRICE, descending=True, nulls_last=True, maintain_order=True)
    figures = ("price_p", *PRICE_PARTS, "price_q", "demand", "shed", "output")
    frame = nodes.select(PERIOD_IF_ANY, "bus", "name", *figures, *SITE)
    note = ""
    if frame["energy"].count():
        note = "Energy, loss, congestion and voltage are the parts of the price, and add up to it."
    return Table("nodes", "Buses", note, without_zero_columns(frame, "shed"))


def price_ranges(run: Run) -> Table:
    """The buses whose price is not unique."""
    note = "Any price in such a range clears the market. The other tables give one of them."
    return Table("price_ranges", "Prices that are not unique", note, run.table("price_ranges"))


def zone_prices(run: Run) -> Table:
    """The areas and zones, unless each of them is the whole system."""
    zones = run.table("zones", ZONES).filter(col("name").n_unique().over("kind") > 1)
    return Table("zones", "Areas and zones", "", zones, {"price_p": LOAD_WEIGHTED, "kind": KIND})


def binding_limits(run: Run) -> Table:
    """The network's binding limits, the most valuable first."""
    limits = run.table("limits")
    frame = _limit_rows(run, grid_limits(limits)) if limits.height else limits
    return Table("limits", "Binding limits", ON_LIMITS, frame)


def generator_limits(run: Run) -> Table:
    """The generators that are at an end of their range."""
    limits = run.table("limits")
    frame = _limit_rows(run, limits.filter(IS_GENERATOR_LIMIT)) if limits.height else limits
    return Table("limits", "Generators at a limit", ON_LIMITS, frame)


def branch_rents(run: Run) -> Table:
    """Every branch and link: those that bind, and then the most heavily loaded."""
    branches = run.table("congestion", CONGESTION).sort(
        "limit_rent", "loading", descending=True, nulls_last=True, maintain_order=True
    )
    frame = with_bus_names(run, branches).select(
        PERIOD_IF_ANY,
        "element",
        "place",
        "flow",
        "rating",
        col("loading") * 100,
        "price_from",
        "price_to",
        "shadow_price",
        "rent",
    )
    columns = {
        "element": Column("Branch"),
        "rating": Column("Rating", run.rating_unit, fixed(1)),
        "shadow_price": Column("Shadow price", f"$/{run.rating_unit}h", fixed(2)),
    }
    note = (
        "A branch's rent is the value of what it delivers less the value of what it takes, each "
        "at the price of its own end. Flow is measured at the first bus."
    )
    return Table("congestion", "Branches", note, frame, columns)


def accounts(run: Run) -> Table:
    """What loads pay and generators earn in all, and where the difference goes."""
    rows = [
        (title, run.summary[key], run.summary.get(f"{key}_q"))
        for key, title in ACCOUNTS.items()
        if run.summary.get(key) is not None
    ]
    if "reserves" in run.tables:
        rows.append(("Paid for reserves", run.tables["reserves"]["payment"].sum(), None))
    schema = {"account": pl.String, "active": pl.Float64, "reactive": pl.Float64}
    note = (
        "The merchandising surplus is what loads pay less what generators earn. It equals the "
        "rent of all branches, from losses too, less the unbilled cost of shunts."
    )
    if "storage" in run.tables:
        note += " Storage counts among the generators."
    if "reserves" in run.tables:
        note += " Reserves are paid for apart from all of these."
    return Table("accounts", "Totals", note, pl.DataFrame(rows, schema, orient="row"))


def payments(run: Run, kind: str) -> Table:
    """What each of one kind of PARTICIPANTS earns or pays, the largest first."""
    is_load = kind == "load"
    sign = -1 if is_load else 1  # the stored payment is money received
    frame = (
        run.table("payments", PAYMENTS)
        .filter(kind=kind)
        .join(run.bus_names, "bus", "left", maintain_order="left")
        .with_columns(col("payment", "payment_q") * sign)
        .select(PERIOD_IF_ANY, "bus", "name", "id", "p", "price_p", "payment", "payment_q")
        .sort("payment", descending=True, maintain_order=True)
    )
    columns = {
        "p": COLUMNS["demand" if is_load else "output"],
        "payment": replace(COLUMNS["active"], title="Pays" if is_load else "Earns"),
        "payment_q": replace(COLUMNS["reactive"], title="For reactive power"),
    }
    return Table("payments", PARTICIPANTS[kind], "", frame, columns)


def violations(run: Run) -> Table:
    """What was shed, dumped or overloaded, the costliest first."""
    found = run.table("violations", VIOLATIONS).sort("cost", descending=True, maintain_order=True)
    frame = with_bus_names(run, found).select(
        PERIOD_IF_ANY,
        "kind",
        "element",
        "place",
        "amount",
        "price",
        "cost",
    )
    note = f"Shed load and surplus are in MW, and an overload is in {run.rating_unit}."
    return Table("violations", "By element", note, frame, {"kind": KIND})


def shortfalls(run: Run) -> Table:
    """Of a run without prices, the least power that would let the market clear."""
    note = (
        "This much more power would let the market clear, and a negative figure is a surplus. "
        "The same amount at other buses may do as well."
    )
    return Table("shortfalls", "Shortfalls", note, run.table("shortfalls"))


def obstacles(run: Run) -> Table:
    """Of a run without prices, the limits in the way."""
    frame = run.table("obstacles").drop("bus", "to_bus", strict=False)
    note = "Relief is the MW or MVAr of shortfall removed for each unit by which a limit is eased."
    frame = frame.rename({"limit": "limit_value"}, strict=False)
    return Table("obstacles", "Limits in the way", note, frame)


def _limit_rows(run: Run, limits: pl.DataFrame) -> pl.DataFrame:
    # A study's summary does not keep the limit's own value.
    limits = with_bus_names(run, limits).rename({"limit": "limit_value"}, strict=False)
    wanted = ("kind", "element", "place", "limit_value", "limit_unit", "shadow_price", "unit")
    return limits.select(PERIOD_IF_ANY, *(name for name in wanted if name in limits), "worth")


def with_bus_names(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    """Add `place`: the name of each element's bus, or of both ends of a branch."""
    nodes = run.bus_names

    def name_at(pattern: str) -> pl.Expr:
        bus = col("element").str.extract(pattern).cast(pl.Int64, strict=False)
        return bus.replace_strict(nodes["bus"], nodes["name"], default=None, return_dtype=pl.String)

    ends = [name_at(r"^(?:[a-z]+-|bus )?(\d+)"), name_at(r"^\d+-(\d+)-")]
    return table.with_columns(place=pl.concat_str(ends, separator=" → ", ignore_nulls=True))


def without_zero_columns(frame: pl.DataFrame, *names: str) -> pl.DataFrame:
    """The frame without those of these columns that are zero or null all the way down."""
    return frame.drop(name for name in names if not frame[name].abs().sum())
