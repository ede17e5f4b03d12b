"""`cppa explain`: why one bus has the price that it has."""

import argparse
from typing import TYPE_CHECKING, Any

import cppa
from cppa.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from cppa.explain.bus import Explanation

SHOWN = 10
SMALLEST = 0.00005  # $/MWh, below which a contribution would print as zero


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Declare the command's arguments."""
    about = "split the price at a bus, and show the limits that matter most there"
    parser = commands.add_parser("explain", help=about, description=about.capitalize() + ".")
    parser.add_argument("folder", metavar="DIR", help="results of `cppa price`")
    parser.add_argument("--bus", metavar="N", type=int, required=True, help="the file's bus number")
    return parser


def run(options: argparse.Namespace) -> int:
    """Print the explanation."""
    from cppa.explain.bus import explain_bus

    result = cppa.load_result(options.folder)
    try:
        found = explain_bus(result, options.bus)
    except InputError as error:
        raise InputError(f"{options.folder}: {error}") from None
    print("{case}: {model} under {rule}, bus {bus}".format(bus=options.bus, **result.summary))
    if found.prices["price_p"] is None:
        print("It has no price: it is out of service, or no seller and buyer are connected to it.")
        return 0
    _print_price(found)
    if found.parts:
        _print_contributions(found.network)
    else:
        _print_nearby(found.network)
    if found.own.height:
        print("\nAt this bus, at a limit:")
        for limit in found.own.iter_rows(named=True):
            print(f"  {_describe(limit)}")
    if not found.parts:
        print(f"\nNo split into energy, loss, congestion and voltage: {_why_not(result.summary)}")
    return 0


def _print_price(found: "Explanation") -> None:
    from cppa.explain.parts import PARTS

    print(f"  {'price':12}{found.prices['price_p']:z14,.4f} $/MWh")
    if found.parts:
        notes = {"energy": f"  the price at the reference, bus {found.parts['reference']}"}
        for part in PARTS:
            print(f"    {part:10}{found.parts[part]:z14,.4f}{notes.get(part, '')}")
    if found.prices["price_q"] is not None:
        print(f"  {'reactive':12}{found.prices['price_q']:z14,.4f} $/MVArh")


def _print_contributions(limits: "pl.DataFrame") -> None:
    felt = limits.filter(limits["contribution"].abs() >= SMALLEST)
    print(
        "\nLimits in this price, $/MWh:"
        if felt.height
        else "\nNo limit sets this price apart from the reference's."
    )
    for limit in felt.head(SHOWN).iter_rows(named=True):
        print(f"  {limit['contribution']:+12,.4f}  {_describe(limit)}")
    if (others := limits.tail(-SHOWN)["contribution"]).len() and felt.height > SHOWN:
        print(f"  {others.sum():+12,.4f}  {others.len()} others")


def _print_nearby(limits: "pl.DataFrame") -> None:
    print(
        "\nNearest binding limits, and how many branches away:"
        if limits.height
        else "\nNo limit of the network binds."
    )
    for limit in limits.head(SHOWN).iter_rows(named=True):
        print(f"  {limit['branches_away']:4}  {_describe(limit)}")


def _describe(limit: dict[str, Any]) -> str:
    if limit["kind"] == "reactive_supply":
        return f"the price of reactive power that holds the voltage at {limit['element']}"
    return (
        "{kind} of {element}, {limit:zg} {limit_unit}, shadow price {shadow_price:,.4f} {unit}"
    ).format(**limit)


def _why_not(summary: dict[str, Any]) -> str:
    if summary["model"] in ("cp", "soc") and not summary["settings"].get("loops"):
        return "this model has no angles.\nPrice with --loops, --model dc or --model ac to get one."
    return "the network's equations are too nearly singular at this point."
