"""The tables of storage, reserves, security, constraints and emissions, as a Result has them.

Those of a day start with the period. A table whose source the run lacks comes back without rows.
"""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS, KIND, PRICE, Column, fixed
from cppa.report.run_tables import with_bus_names
from cppa.report.runs import Run
from cppa.report.table import Table
from cppa.results.listings import PERIOD_IF_ANY

TONNES = Column("CO₂", "t", fixed(1))
AFTER = Column("After the outage of")
MOST_OUTAGE_VIOLATIONS = 10_000  # on a page. A large day may have a million


def storage(run: Run) -> Table:
    """What each storage unit does, and what a MWh in it is worth."""
    note = "The level is that at the end of the period."
    return Table("storage", _title(run, "Storage"), note, run.table("storage"))


def reserve_prices(run: Run) -> Table:
    """Each requirement, how far it is met, and its prices."""
    note = (
        "The shadow price is that of the requirement alone. The price adds those of the slower "
        "and wider requirements that the same MW also meets."
    )
    frame = run.table("reserve_prices")
    columns = {"shadow_price": Column("Shadow price", PRICE, fixed(2))}
    title = _title(run, "Reserve prices")
    return Table("reserve_prices", title, note, frame, columns)


def reserve_awards(run: Run) -> Table:
    """The reserve that each unit holds, the best paid first."""
    frame = run.table("reserves")
    if frame.height:
        frame = frame.sort(col("payment").round(2), "mw", descending=True, maintain_order=True)
    columns = {"payment": replace(COLUMNS["active"], title="Earns")}
    return Table("reserves", "Reserves held by each unit", "", frame, columns)


def security(run: Run) -> Table:
    """The flows after an outage that were watched: those that bind, then the highest loading."""
    frame = run.table("security")
    if frame.height:
        rounded = col("shadow_price").round(2)
        frame = frame.sort(rounded, "loading", descending=True, maintain_order=True)
        frame = with_bus_names(run, frame).select(
            PERIOD_IF_ANY,
            "element",
            "place",
            "outage",
            "flow",
            "rating",
            col("loading") * 100,
            "shadow_price",
        )
    unit = "MVA" if "outage_violations" in run.tables else "MW"
    columns = {
        "element": Column("Branch"),
        "flow": Column("Flow", unit, fixed(1)),
        "outage": AFTER,
        "rating": Column("Emergency rating", unit, fixed(1)),
        "shadow_price": Column("Shadow price", f"$/{unit}h", fixed(2)),
    }
    note = (
        "These flows came near their emergency ratings, so the market was made to watch them. "
        "One with a shadow price moves the dispatch and the prices."
    )
    return Table("security", "Flows after an outage", note, frame, columns)


def outage_violations(run: Run) -> Table:
    """What the AC power flows after outages still break, the worst first."""
    frame = run.table("outage_violations")
    note = "An overload is in MVA, and a voltage in p.u. Voltages after an outage are not enforced."
    if frame.height > MOST_OUTAGE_VIOLATIONS:
        note += f" These are the worst of {frame.height:,}. The run's folder has all."
    columns = {name: Column(name.title(), "", fixed(3)) for name in ("value", "limit")}
    columns |= {"kind": KIND, "outage": AFTER}
    title = "Limits that are broken after an outage"
    return Table("outage_violations", title, note, frame.head(MOST_OUTAGE_VIOLATIONS), columns)


def skipped_outages(run: Run) -> Table:
    """The outages against which the market was not secured."""
    frame = run.table("skipped_outages").select(pl.exclude("periods"))
    return Table("skipped_outages", "Outages that were skipped", "", frame)


def constraints(run: Run) -> Table:
    """Each constraint of the user's, and any price or cap on CO₂, the largest rent first."""
    frame = run.table("constraints").drop("kind", strict=False)
    if frame.height:
        frame = frame.sort(col("rent").abs().round(2), descending=True, maintain_order=True)
    columns = {
        "element": Column("Constraint"),
        "over": Column("Over"),
        "price": Column("Price", "", fixed(2)),
        **{
            name: Column(name.title(), "", fixed(1))
            for name in ("value", "min", "max", "violation")
        },
    }
    note = "The price is paid for each MWh or tonne of a sum, and is negative at an upper limit."
    return Table("constraints", "Sums and their prices", note, frame, columns)


def fuels(run: Run) -> Table:
    """The energy and the emissions of each fuel."""
    columns = {"fuel": Column("Fuel"), "energy": Column("Energy", "MWh", fixed(1)), "co2": TONNES}
    return Table("fuels", "By fuel", "", run.table("fuels"), columns)


def emission_rates(run: Run) -> Table:
    """What one more MWh at each bus would emit."""
    columns = {"co2": Column("Marginal rate", "t/MWh", fixed(3))}
    frame = run.table("emission_rates")
    return Table("emission_rates", "Marginal emission rates", "", frame, columns)


def _title(run: Run, subject: str) -> str:
    return f"{subject} in each period" if run.is_day else subject
