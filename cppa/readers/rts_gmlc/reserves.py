"""RTS-GMLC's reserve products, and the units that may give each."""

from math import inf

import polars as pl
from polars import col

from cppa.case.series import ELEMENT_NAMES
from cppa.readers.egret.products import UNSHARED_MINUTES
from cppa.readers.rts_gmlc.tables import Table
from cppa.readers.rts_gmlc.units import IS_COMMITTED

SHORTAGE_PRICE = 1000.0  # $/MWh. The tables have none, and a hard requirement could end a year
IS_FLEXIBLE = col("product").str.starts_with("Flex")
IS_REGULATION = col("product").str.starts_with("Reg")


def read_reserves(table: Table, sites: pl.DataFrame) -> pl.DataFrame:
    """A row for each requirement, with its `name` in the files and its `element` in series.

    Spin_Up_R1 is the product Spin_Up in area 1.
    """
    rows = pl.DataFrame(
        {
            "name": table.texts("Reserve Product"),
            "minutes": table.numbers("Timeframe (sec)") / 60,
            "requirement": table.numbers("Requirement (MW)"),
            "direction": table.texts("Direction").str.to_lowercase(),
            "regions": _listed(table.texts("Eligible Regions")),
            "categories": _listed(table.texts("Eligible Device SubCategories")),
        }
    )
    areas = sites["area"].drop_nulls().unique().to_list()
    is_known = rows["regions"].list.eval(pl.element().is_in(areas)).list.all()
    table.require(is_known, "Eligible Regions", "names an area that no bus is in")
    table.diagnostics.assume(f"reserves may fall short at {SHORTAGE_PRICE:g} $/MWh")
    area = pl.when(col("regions").list.len() == 1).then(col("regions").list.first())
    rows = rows.with_columns(area=area, zone=pl.lit(None, pl.String), shortage_price=SHORTAGE_PRICE)
    product = col("name").str.strip_suffix("_R" + col("area").fill_null(""))
    return rows.with_columns(product=product).with_columns(element=ELEMENT_NAMES["reserves"])


def _listed(cells: pl.Series) -> pl.Series:
    """The entries of cells such as "(1, 2, 3)"."""
    return cells.str.strip_chars("() ").str.split(",").list.eval(pl.element().str.strip_chars())


def reserve_tables(
    reserves: pl.DataFrame, units: pl.DataFrame, sites: pl.DataFrame, comparable: bool
) -> dict[str, pl.DataFrame]:
    """The requirements, and an offer at no price by each unit that is eligible."""
    units = units.join(sites.select("bus", region="area"), on="bus", maintain_order="left")
    pairs = reserves.join(units, how="cross", maintain_order="left_right")
    is_eligible = IS_COMMITTED if comparable else col("category").is_in("categories")
    is_eligible &= col("region").is_in("regions")
    most = pl.lit(inf)
    if comparable:  # with the sizes that Egret gives its offers
        reach = col("ramp") * col("minutes") / 60
        regulating = pl.min_horizontal(reach, (col("p_max") - col("p_min")) / 2)
        most = pl.when(IS_REGULATION).then(regulating).when(IS_FLEXIBLE).then(reach).otherwise(inf)
        minutes = pl.when(IS_FLEXIBLE).then(UNSHARED_MINUTES).otherwise("minutes")
        reserves = reserves.with_columns(minutes=minutes)
    offers = pairs.filter(is_eligible).select("product", "bus", "id", mw=most)
    # A product without offers would be open to every unit.
    closed = pairs.join(offers, on="product", how="anti").unique("product", maintain_order=True)
    offers = pl.concat([offers, closed.select("product", "bus", "id", mw=pl.lit(0.0))])
    return {"reserves": reserves, "reserve_offers": offers.unique(maintain_order=True)}
