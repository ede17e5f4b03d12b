"""The columns of the tables that say where prices are and who pays them.

docs/reference/outputs.md describes each one. They are kept apart from the code that fills them, so
that a study or a report can have an empty table without loading the model.
"""

import polars as pl

Schema = dict[str, type[pl.DataType]]

PRICE_PARTS = ("energy", "loss", "congestion", "voltage")
# What a price comes to for a unit at its bus. The last is the rest, and is zero but at a limit.
MARGIN_PARTS = ("offer", "ramp", "reserve", "stored_energy", "constraints", "limit")

# The sums of money in a summary.
ACCOUNTS = (
    "load_payment",
    "generator_revenue",
    "merchandising_surplus",
    "congestion_rent",
    "unbilled_cost",
)
SUFFIXES = {"p": "", "q": "_q"}  # of the keys and columns for active and for reactive power
TOTALS = tuple(account + suffix for suffix in SUFFIXES.values() for account in ACCOUNTS)

NODES: Schema = {
    "bus": pl.Int64,
    "name": pl.String,
    "area": pl.String,
    "zone": pl.String,
    "kv": pl.Float64,
    "demand": pl.Float64,
    "shed": pl.Float64,
    "output": pl.Float64,
    "price_p": pl.Float64,
    "price_q": pl.Float64,
    **dict.fromkeys(PRICE_PARTS, pl.Float64),
}

ZONES: Schema = {
    "kind": pl.String,
    "name": pl.String,
    "buses": pl.Int64,
    "demand": pl.Float64,
    "output": pl.Float64,
    "price_p": pl.Float64,
    "price_min": pl.Float64,
    "price_max": pl.Float64,
    "load_payment": pl.Float64,
    "generator_revenue": pl.Float64,
}

CONGESTION: Schema = {
    "kind": pl.String,
    "element": pl.String,
    "from_bus": pl.Int64,
    "to_bus": pl.Int64,
    "circuit": pl.String,
    "flow": pl.Float64,
    "rating": pl.Float64,
    "loading": pl.Float64,
    "price_from": pl.Float64,
    "price_to": pl.Float64,
    "rent": pl.Float64,
    "rent_q": pl.Float64,
    "shadow_price": pl.Float64,
    "limit_rent": pl.Float64,
}

PAYMENTS: Schema = {
    "kind": pl.String,
    "bus": pl.Int64,
    "id": pl.String,
    "p": pl.Float64,
    "q": pl.Float64,
    "price_p": pl.Float64,
    "price_q": pl.Float64,
    "payment": pl.Float64,
    "payment_q": pl.Float64,
}

# The summary's key for the total of each kind of violation.
VIOLATION_TOTALS = {
    "shed": "shed_load",
    "surplus": "surplus",
    "overload": "overload",
    "reserve_shortage": "reserve_shortage",
    "constraint": "constraint_violation",
}
VIOLATIONS: Schema = {
    "kind": pl.String,
    "element": pl.String,
    "bus": pl.Int64,
    "to_bus": pl.Int64,
    "amount": pl.Float64,
    "price": pl.Float64,
    "cost": pl.Float64,
}

PERIODS: Schema = {
    "period": pl.Int64,
    "hours": pl.Float64,
    "label": pl.String,
    "demand": pl.Float64,
    "price_p": pl.Float64,
}

STORAGE: Schema = {
    "period": pl.Int64,
    "bus": pl.Int64,
    "id": pl.String,
    **dict.fromkeys(("charge", "discharge", "level", "energy_value"), pl.Float64),
}

RESERVE_PRICES: Schema = {
    "period": pl.Int64,
    **dict.fromkeys(("product", "area", "zone", "direction"), pl.String),
    **dict.fromkeys(("requirement", "provided", "shortage", "shadow_price", "price"), pl.Float64),
}

RESERVES: Schema = {
    "period": pl.Int64,
    "product": pl.String,
    "bus": pl.Int64,
    "id": pl.String,
    **dict.fromkeys(("mw", "price", "payment"), pl.Float64),
}

SECURITY: Schema = {
    "period": pl.Int64,
    **dict.fromkeys(("element", "outage"), pl.String),
    **dict.fromkeys(("from_bus", "to_bus"), pl.Int64),
    "circuit": pl.String,
    **dict.fromkeys(("flow", "rating", "loading", "shadow_price"), pl.Float64),
}

CONSTRAINTS: Schema = {
    "period": pl.Int64,
    **dict.fromkeys(("kind", "element", "over", "unit"), pl.String),
    **dict.fromkeys(("value", "min", "max", "violation", "price", "rent"), pl.Float64),
}


def conform(table: pl.DataFrame, schema: Schema) -> pl.DataFrame:
    """Give `table` exactly the columns of `schema`, in order. One that it lacks is null."""
    own = {column.name: column for column in table}
    absent = pl.Series([None]).new_from_index(0, table.height)
    columns = (own[name] if name in own else absent.alias(name) for name in schema)
    return pl.DataFrame([column.cast(schema[column.name]) for column in columns])
