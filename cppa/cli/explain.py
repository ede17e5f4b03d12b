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
        if "price_p_min" in found.prices:
            print("It has no price: neither one MW more nor one MW less can be had there.")
            return 0
        print("It has no price: it is out of service, or no seller and buyer are connected to it.")
        return 0
    _print_price(found)
    if found.parts:
        _print_contributions(found.network)
    else:
        nearest = found.network.head(SHOWN)
        _print_limits(
            "Nearest binding limits, and how many branches away", nearest, "{branches_away:4}  "
        )
    _print_limits("Generators and links at a limit at this bus", found.own, "")
    if not found.parts:
        print(f"\nNo split into energy, loss, congestion and voltage: {_why_not(result.summary)}")
    return 0


def _print_price(found: "Explanation") -> None:
    from cppa.explain.bus import describe_range
    from cppa.explain.parts import PARTS

    print(f"  {'price':12}{found.prices['price_p']:z14,.4f} $/MWh")
    if found.parts:
        notes = {"energy": f"  the price at the reference, bus {found.parts['reference']}"}
        for part in PARTS:
            print(f"    {part:10}{found.parts[part]:z14,.4f}{notes.get(part, '')}")
    if found.prices["price_q"] is not None:
        print(f"  {'reactive':12}{found.prices['price_q']:z14,.4f} $/MVArh")
    for product, what, unit in (("p", "price", "$/MWh"), ("q", "reactive price", "$/MVArh")):
        low, high = (found.prices.get(f"price_{product}_{end}") for end in ("min", "max"))
        if low is not None and high is not None:
            print(f"\nThe {what} is not unique: {describe_range(low, high)} {unit} clears.")


def _print_contributions(limits: "pl.DataFrame") -> None:
    felt = limits.filter(limits["contribution"].abs() >= SMALLEST)
    _print_limits("Limits in this price, $/MWh", felt.head(SHOWN), "{contribution:+12,.4f}  ")
    if felt.height > SHOWN:
        others = limits["contribution"][SHOWN:]
        print(f"  {others.sum():+12,.4f}  {others.len()} others")


def _print_limits(title: str, limits: "pl.DataFrame", lead: str) -> None:
    print(f"\n{title}:" + ("" if limits.height else " none"))
    for limit in limits.iter_rows(named=True):
        print(f"  {lead.format(**limit)}{_describe(limit)}")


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
