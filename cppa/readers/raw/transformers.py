"""RAW transformers as branches with one tap, in per unit on the system's base.

PSS/E puts an ideal ratio on each side of the impedance:  I ── t1:1 ── z ── 1:t2 ── J.
That is a branch with tap t1/t2 and impedance z·t2². Three windings meet at a star bus, each
through its own ratio and its share of the pairs' impedances, z1 = (z12 + z31 − z23)/2.
"""

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.raw.layout import CORRECTION_POINTS

WATTS_PER_MW = 1e6
STAR_VOLTAGE = (0.5, 1.5)  # a star point has no limits of its own, and these do not bind
BY_TAP, BY_ANGLE = 1, 3
BUS_OF_WINDING = {1: "I", 2: "J", 3: "K"}
STATUS_WITHOUT_WINDING = {1: 4, 2: 2, 3: 3}
PAIRS_OF_WINDING = {1: ("12", "31", "23"), 2: ("12", "23", "31"), 3: ("23", "31", "12")}

_THREE = col("K") != 0
_PLACE = "line {line}: transformer {I}-{J}-{CKT}"


def convert_transformers(
    records: dict[str, pl.DataFrame], base_mva: float, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The star buses and the branches that stand for a file's transformers."""
    buses, units = records["bus"], records["transformer"]
    if units.is_empty():
        return pl.DataFrame(), pl.DataFrame()
    units = _with_ratios(units.with_columns(col("I", "J", "K").abs()), buses, diagnostics)
    units = _with_impedances(units, base_mva, diagnostics)
    three = units.filter(_THREE).with_columns(star=pl.int_range(pl.len()) + _free_number(records))
    legs = [_two_windings(units.filter(~_THREE), diagnostics)]
    legs += [_winding(three, k) for k in BUS_OF_WINDING if three.height]
    branches = pl.concat(legs, how="diagonal").sort("line", maintain_order=True)
    stars = three.select(
        bus="star",
        name=pl.format("star of {}-{}-{}-{}", "I", "J", "K", "CKT"),
        in_service=col("STATUS") != 0,
        internal=True,
        v_min=STAR_VOLTAGE[0],
        v_max=STAR_VOLTAGE[1],
    )
    return stars, _corrected(branches, records["impedance correction"], diagnostics)


def _free_number(records: dict[str, pl.DataFrame]) -> int:
    """Past every bus that the file names, lest a mistyped one be taken for a star bus."""
    named = [table[end] for table in records.values() for end in "IJK" if end in table.columns]
    return int(np.abs(pl.concat(named).to_numpy()).max()) + 1


def _with_ratios(
    units: pl.DataFrame, buses: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Each winding's ratio `t` and its `nominal` voltage, in per unit of its bus's base."""
    bases = buses.unique("I", keep="first")
    for k, end in BUS_OF_WINDING.items():
        base_kv = col(end).replace_strict(bases["I"], bases["BASKV"], default=1.0)
        given, rated = col(f"WINDV{k}"), col(f"NOMV{k}")
        nominal = pl.when(rated == 0).then(1.0).otherwise(rated / col("kv"))
        ratio = (
            pl.when(col("CW") == 2)
            .then((given / col("kv")).fill_null(1.0))
            .when(col("CW") == 3)
            .then(given.fill_null(1.0) * nominal)
            .otherwise(given.fill_null(1.0))
        )
        units = units.with_columns(kv=base_kv)
        units = units.with_columns(ratio.alias(f"t{k}"), nominal.alias(f"nominal{k}"))
        unusable = ~col(f"t{k}").is_finite() | (col(f"t{k}") <= 0)
        diagnostics.refuse_rows(
            units,
            unusable & (_THREE | (k < 3)),
            f"{_PLACE}: winding {k} has no ratio above 0: WINDV{k} is {{WINDV{k}}} with CW {{CW}}, "
            "at a bus of {kv:g} kV",
        )
        units = units.with_columns(pl.when(unusable).then(1.0).otherwise(f"t{k}").alias(f"t{k}"))
    return units


def _with_impedances(
    units: pl.DataFrame, base_mva: float, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Each pair's `r` and `x` and the magnetising admittance, on the system's base."""
    units = units.with_columns(col("^SBASE..$").fill_null(base_mva))
    for pair in ("12", "23", "31"):
        own_base, given_r, given_x = (col(f"{field}{pair}") for field in ("SBASE", "R", "X"))
        used, from_test = _THREE | (pair == "12"), col("CZ") == 3
        r = pl.when(from_test).then(given_r / WATTS_PER_MW / own_base).otherwise(given_r)
        x = pl.when(from_test).then(_other_side(given_x, r)).otherwise(given_x).fill_null(0.0)
        scale = pl.when(col("CZ") == 1).then(1.0).otherwise(base_mva / own_base)
        for faulty, cause in (
            (given_x.is_null(), f"X{pair} is missing"),
            ((col("CZ") > 1) & (own_base <= 0), f"SBASE{pair} must be above 0"),
            (from_test & (r > given_x.abs()), f"load loss R{pair} exceeds what X{pair} allows"),
        ):
            diagnostics.refuse_rows(units, used & faulty, f"{_PLACE}: {cause}")
        units = units.with_columns((r * scale).alias(f"r{pair}"), (x * scale).alias(f"x{pair}"))
    from_test = col("CM") == 2
    g = col("MAG1") / WATTS_PER_MW / base_mva / col("nominal1") ** 2
    y = col("MAG2").abs() * col("SBASE12") / base_mva / col("nominal1") ** 2
    diagnostics.assume_rows(
        units,
        from_test & (g > y),
        "the exciting current is too small for the no-load loss, so only the loss counts",
        "transformer {I}-{J}-{CKT}",
    )
    return units.with_columns(
        g_from=pl.when(from_test).then(g).otherwise("MAG1"),
        b_from=pl.when(from_test).then(-_other_side(y, g)).otherwise("MAG2"),
    )


def _other_side(magnitude: pl.Expr, real: pl.Expr) -> pl.Expr:
    return (magnitude**2 - real**2).clip(lower_bound=0).sqrt() * magnitude.sign()


def _of_winding(k: int) -> dict[str, pl.Expr]:
    return {
        "line": col("line"),
        "from_bus": col(BUS_OF_WINDING[k]),
        "circuit": col("CKT"),
        "shift": col(f"ANG{k}"),
        "rating": col(f"RATA{k}"),
        "ratio": col(f"t{k}"),
        "control": col(f"COD{k}").abs(),
        "table": col(f"TAB{k}"),
        **{shunt: col(shunt) if k == 1 else pl.lit(0.0) for shunt in ("g_from", "b_from")},
    }


def _two_windings(units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    diagnostics.refuse_rows(
        units, col("STATUS") > 1, f"{_PLACE}: two windings, but STAT {{STATUS}}"
    )
    return units.select(
        **_of_winding(1),
        to_bus="J",
        in_service=col("STATUS") == 1,
        r=col("r12") * col("t2") ** 2,
        x=col("x12") * col("t2") ** 2,
        tap=col("t1") / col("t2"),
    )


def _winding(units: pl.DataFrame, k: int) -> pl.DataFrame:
    one, other, opposite = PAIRS_OF_WINDING[k]
    return units.select(
        **_of_winding(k),
        **{z: (col(z + one) + col(z + other) - col(z + opposite)) / 2 for z in "rx"},
        to_bus="star",
        in_service=~col("STATUS").is_in([0, STATUS_WITHOUT_WINDING[k]]),
        tap=f"t{k}",
    )


def _corrected(
    branches: pl.DataFrame, tables: pl.DataFrame, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Scale r and x by the correction table's factor at the winding's ratio or angle."""
    controlled = col("control").is_in([BY_TAP, BY_ANGLE])
    diagnostics.assume_rows(
        branches,
        (col("table") != 0) & ~controlled,
        "impedance correction is not applied where COD is not ±1 or ±3",
        "transformer {from_bus}-{to_bus}-{circuit}",
    )
    branches = branches.with_columns(table=col("table") * controlled)
    diagnostics.refuse_rows(
        branches,
        (col("table") != 0) & ~col("table").is_in(tables["I"].implode()),
        "line {line}: there is no impedance correction table {table}",
    )
    repeated = ~col("I").is_first_distinct()
    diagnostics.refuse_rows(
        tables, repeated, "line {line}: duplicate impedance correction table {I}"
    )
    setting = np.where(branches["control"] == BY_ANGLE, branches["shift"], branches["ratio"])
    numbers, factor = branches["table"].to_numpy(), np.ones(branches.height)
    for table in tables.filter(col("I").is_in(branches["table"].implode())).iter_rows(named=True):
        points = np.array([(table[f"T{k}"], table[f"F{k}"]) for k in CORRECTION_POINTS])
        points = points[np.logical_and.accumulate(points[:, 1] != 0)]
        if len(points) == 0 or (np.diff(points[:, 0]) <= 0).any():
            diagnostics.refuse(
                f"line {table['line']}: the table's points must rise from left to right"
            )
        else:
            rows = numbers == table["I"]
            factor[rows] = np.interp(setting[rows], *points.T)
    return branches.with_columns(col("r", "x") * pl.Series(factor))
