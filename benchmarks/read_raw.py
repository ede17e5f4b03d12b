"""Read every PSS/E RAW file below a folder, and check what was read in three ways.

    python benchmarks/read_raw.py FOLDER [PART_OF_A_NAME]

Prints a line for each file: why it is refused or else its size, whether its stored state balances,
and how it compares with powerio. Then come the files that hold one grid in two revisions, and the
totals. Exits with 1 if too few files open.
"""

import re
import sys
import tempfile
from collections import Counter
from importlib import import_module
from pathlib import Path

import powerio
from polars import col

from cppa import InputError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
checks = import_module("raw_checks")
raw_differences = import_module("peer_reader").raw_differences

LEAST_SHARE_OPENED = 0.95
REVISION_IN_NAME = re.compile(r"_(?:rev|v)[23]\d", re.IGNORECASE)


def balance(path: Path) -> tuple[str, str]:
    """Whether the file's stored state balances on the network as read, and by how much not."""
    buses = checks.mismatches(path)
    off = buses.filter(~(col("mismatch") <= col("allowed")))
    if off.is_empty():
        return "balances", ""
    return "does not balance", f"at {off.height} buses, by up to {off['mismatch'].max():.1f} MVA"


def against_powerio(path: Path) -> tuple[str, str]:
    """Whether powerio reads the same network, and the fields in which it does not."""
    try:
        differing = raw_differences(checks.network_of(path), path)
    except powerio.PowerIOParseError:
        return "not read by powerio", ""
    if differing:
        return "differs from powerio", f"in {', '.join(differing)}"
    return "same as powerio", ""


def twins(paths: list[Path]) -> list[tuple[Path, Path]]:
    """Pairs of files whose names differ only by a revision, such as `_rev35` or `_v23`."""
    first_of: dict[str, Path] = {}
    pairs = []
    for path in paths:
        first = first_of.setdefault(REVISION_IN_NAME.sub("", str(path)), path)
        if first != path:
            pairs.append((first, path))
    return pairs


def main(folder: str, wanted: str = "") -> int:
    """Examine the files whose name holds `wanted`."""
    paths = [path for path in sorted(Path(folder).rglob("*.[rR][aA][wW]")) if wanted in path.name]
    totals: Counter[str] = Counter()
    opened = []
    for path in paths:
        name = path.relative_to(folder)
        try:
            with tempfile.TemporaryDirectory() as scratch:
                case = checks.read_with_offers(path, Path(scratch))
        except InputError as error:
            print(f"{name}: refused: {error.problems[0].removeprefix(f'{path}: ')}", flush=True)
            continue
        opened.append(path)
        verdicts = [balance(path), against_powerio(path)]
        totals[", ".join(verdict for verdict, _ in verdicts)] += 1
        details = "; ".join(" ".join(verdict).strip() for verdict in verdicts)
        print(f"{name}: {case.buses.height} buses; {details}", flush=True)
    for one, other in twins(opened):
        differing = checks.tables_that_differ(checks.network_of(one), checks.network_of(other))
        verdict = "pairs that differ" if differing else "pairs that give one case"
        totals[verdict] += 1
        print(f"{one.name} and {other.name}: {', '.join(differing) or 'one case'}")
    print(f"{len(opened)} of {len(paths)} open")
    for verdict, count in sorted(totals.items()):
        print(f"{verdict}: {count}")
    return int(len(opened) < LEAST_SHARE_OPENED * len(paths))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
