"""`cppa explain`: why one bus has the price that it has."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import cppa
from cppa.cli.arguments import Commands, add_command
from cppa.cli.terminal import say
from cppa.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from cppa.explain.bus import Explanation

SHOWN_LIMITS = 10
SHOWN_UNITS = 8
SHOWN_PERIODS = 48  # a longer day's table of prices would push the explanation off the screen
DEFAULT_PERIOD = ", which has the highest price here; --period chooses another:"
SMALLEST_CONTRIBUTION = 0.00005  # $/MWh, below which a contribution would print as zero
# For each column of prices: what the text calls it, and its unit.
PRICE_NAMES = {"price_p": ("price", "$/MWh"), "price_q": ("reactive price", "$/MVArh")}
BLACKED_OUT = """\
No supply can reach it, so its load is shed and one more MW would be shed too.
Its price is the shortage price, {price_p:,g} $/MWh."""
NO_PARTS = """
No split into energy, loss, congestion and voltage: the parts did not add up at this point,
or an early release stored the result."""


def add_parser(commands: Commands) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "split the price at a bus, and show the limits that matter most there"
    parser = add_command(commands, "explain", about)
    parser.add_argument("folder", metavar="DIR", help="results of `cppa price`")
    parser.add_argument("--bus", metavar="N", type=int, required=True, help="the file's bus number")
    about = "the period of a day, from 1 (default: the one with the highest price at the bus)"
    parser.add_argument("--period", metavar="T", type=int, help=about)
    return parser


def run(options: argparse.Namespace) -> int:
    """Print the explanation."""
    from cppa.explain.bus import explain_bus, prices_by_period

    result = cppa.load_result(options.folder)
    try:
        explanation = explain_bus(result, options.bus, options.period)
    except InputError as error:
        raise InputError(f"{options.folder}: {error}") from None
    say("{case}: {model} under {rule}, bus {bus}".format(bus=options.bus, **result.summary))
    if "periods" in result.tables:
        day = prices_by_period(result, options.bus)
        if options.period is None and day.height <= SHOWN_PERIODS:
            _print_day(day)
        label = day["label"][explanation.period - 1]
        title = f"Period {explanation.period} of {day.height}" + (f" ({label})" if label else "")
        say(f"\n{title}{':' if options.period else DEFAULT_PERIOD}")
    _print_explanation(explanation)
    return 0


def _print_day(day: pl.DataFrame) -> None:
    from cppa.results.schemas import PRICE_PARTS

    columns = ["price_p", *(part for part in PRICE_PARTS if part in day.columns)]
    say("  period" + "".join(f"{name.removesuffix('_p'):>12}" for name in columns) + "  $/MWh")
    for period, label, *prices in day.select("period", "label", *columns).iter_rows():
        cells = (f"{'-':>12}" if price is None else f"{price:z12,.4f}" for price in prices)
        say(f"  {period:6}{''.join(cells)}  {label or ''}".rstrip())


def _print_explanation(explanation: Explanation) -> None:
    if explanation.prices["price_p"] is None:
        say(f"It has no price: {_why_no_price(explanation)}")
        return
    if explanation.blacked_out:
        say(BLACKED_OUT.format(**explanation.prices))
        _print_violations(explanation.violations)
        return

    _print_prices(explanation)
    _print_ranges(explanation)
    _print_violations(explanation.violations)
    if explanation.parts:
        _print_contributions(explanation.network)
    else:
        title = "Nearest binding limits, and how many branches away"
        _print_limits(title, explanation.network.head(SHOWN_LIMITS), prefix="{branches_away:4}  ")
    _print_margins("Units that set prices, $/MWh at their buses", explanation.setters)
    _print_margins("Units running at this bus, $/MWh", explanation.margins)
    _print_limits("Units and links at a limit at this bus", explanation.own)
    if explanation.constraints.height:
        _print_limits("Constraints that bind", explanation.constraints)
    if not explanation.parts:
        say(NO_PARTS)


def _print_prices(explanation: Explanation) -> None:
    from cppa.results.schemas import PRICE_PARTS

    say(f"  {'price':12}{explanation.prices['price_p']:z14,.4f} $/MWh")
    if parts := explanation.parts:
        at_bus = f"the price at the reference, bus {parts['reference']}"
        remarks = {
            "energy": "  " + ("the load-weighted price" if explanation.about_load else at_bus)
        }
        for part in PRICE_PARTS:
            say(f"    {part:10}{parts[part]:z14,.4f}{remarks.get(part, '')}")
    if explanation.prices["price_q"] is not None:
        say(f"  {'reactive':12}{explanation.prices['price_q']:z14,.4f} $/MVArh")


def _print_ranges(explanation: Explanation) -> None:
    from cppa.results.display import describe_range

    for column, (name, unit) in PRICE_NAMES.items():
        low = explanation.prices.get(f"{column}_min")
        high = explanation.prices.get(f"{column}_max")
        if low is not None and high is not None:
            say(f"\nThe {name} is not unique: {describe_range(low, high)} {unit} clears.")


def _print_violations(violations: pl.DataFrame) -> None:
    """Where a limit gave way, its price is what sets the price of the bus."""
    if violations.height:
        say("\nLimits that gave way:")
    for violation in violations.iter_rows(named=True):
        of_rating = violation["kind"] == "overload" and " after " not in violation["element"]
        line = "  {kind} of {element}, {amount:,.4f} {unit} at {price:,g} $/{unit}h"
        say(line.format(unit="MVA" if of_rating else "MW", **violation))


def _print_margins(title: str, margins: pl.DataFrame | None) -> None:
    """Print a line for each unit, with the price at its bus as the sum of what a MW costs it."""
    from cppa.results.schemas import MARGIN_PARTS

    if margins is None or margins.is_empty():
        return
    say(f"\n{title}:")
    for unit in margins.head(SHOWN_UNITS).iter_rows(named=True):
        terms = [f"{unit['offer']:z,.4f} offer"]
        for part in MARGIN_PARTS[1:]:
            if abs(unit.get(part, 0)) >= SMALLEST_CONTRIBUTION:
                sign = "+" if unit[part] > 0 else "-"
                terms.append(f"{sign} {abs(unit[part]):,.4f} {_margin_name(part, unit['state'])}")
        prefix = "gen" if unit["kind"] == "generator" else unit["kind"]
        line = "  {prefix}-{bus}-{id}, {p:z,.2f} MW, {state}: {price_p:z,.4f} = {terms}"
        say(line.format(prefix=prefix, terms=" ".join(terms), **unit))
    if margins.height > SHOWN_UNITS:
        say(f"  and {margins.height - SHOWN_UNITS} more, which the table margins has")


def _margin_name(part: str, state: str) -> str:
    """Where a unit is at no limit of its range, the last part has another cause."""
    causes = {"partly committed": "commitment", "idle": "spread"}
    return causes.get(state, part) if part == "limit" else part.replace("_", " ")


def _print_contributions(limits: pl.DataFrame) -> None:
    visible = limits.filter(limits["contribution"].abs() >= SMALLEST_CONTRIBUTION)
    title = "Limits in this price, $/MWh"
    _print_limits(title, visible.head(SHOWN_LIMITS), prefix="{contribution:+12,.4f}  ")
    if visible.height > SHOWN_LIMITS:
        others = limits["contribution"][SHOWN_LIMITS:]
        say(f"  {others.sum():+12,.4f}  {others.len()} others")


def _print_limits(title: str, limits: pl.DataFrame, prefix: str = "") -> None:
    """Print a line for each limit, which begins with the template `prefix` filled from its row."""
    say(f"\n{title}:" if limits.height else f"\n{title}: none")
    for limit in limits.iter_rows(named=True):
        say(f"  {prefix.format(**limit)}{_describe(limit)}")


def _describe(limit: dict[str, Any]) -> str:
    if limit["kind"] == "reactive_supply":
        return f"the price of reactive power that holds the voltage at {limit['element']}"
    line = "{kind} of {element}, {limit:zg} {limit_unit}, shadow price {shadow_price:,.4f} {unit}"
    return line.format(**limit)


def _why_no_price(explanation: Explanation) -> str:
    if "price_p_min" in explanation.prices:
        return "neither one MW more nor one MW less can be had there."
    return "it is out of service, or no seller and buyer are connected to it."
