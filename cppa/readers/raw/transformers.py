"""RAW transformers as branches with one tap, in per unit on the system's base.

PSS/E puts an ideal ratio on each side of the impedance:  I ── t1:1 ── z ── 1:t2 ── J.
That is a branch with tap t1/t2 and impedance z·t2². Three windings meet at a star bus, each
through its own ratio and its share of the pairs' impedances, z1 = (z12 + z31 − z23)/2.
"""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.ratings import emergency_rating
from cppa.readers.raw.buses import at_bus, first_free_number
from cppa.readers.raw.layout import WINDING_PAIRS, WINDINGS
from cppa.readers.raw.records import Records

WATTS_PER_MW = 1e6
# A star point has no voltage limits of its own, and these are too wide to bind.
STAR_V_MIN = 0.5
STAR_V_MAX = 1.5

BUS_OF_WINDING = {1: "I", 2: "J", 3: "K"}
STATUS_WITHOUT_WINDING = {1: 4, 2: 2, 3: 3}
# The two pairs that a winding belongs to, and then the pair of the other two windings.
PAIRS_OF_WINDING = {1: ("12", "31", "23"), 2: ("12", "23", "31"), 3: ("23", "31", "12")}

# The codes CW, CZ and CM say in which units a record gives its figures.
_RATIO_IN_KV = col("CW") == 2
_RATIO_ON_NOMINAL_VOLTAGE = col("CW") == 3
_IMPEDANCE_ON_SYSTEM_BASE = col("CZ") == 1
_IMPEDANCE_FROM_LOAD_LOSS = col("CZ") == 3
_MAGNETISING_FROM_NO_LOAD_LOSS = col("CM") == 2

_THREE_WINDINGS = col("K") != 0
_NAME = "transformer {I}-{J}-{CKT}"
_PLACE = f"line {{line}}: {_NAME}"


def convert_transformers(
    records: Records, base_mva: float, goc2: bool, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The star buses, and the branches that stand for the transformers before correction."""
    transformers = records["transformer"]
    if transformers.is_empty():
        return pl.DataFrame(), pl.DataFrame()
    transformers = transformers.with_columns(col("^SBASE..$").fill_null(base_mva))
    diagnostics.assume_rows(
        transformers,
        (col("STATUS") != 0) & pl.any_horizontal(col("^COD.$") > 0),
        "a tap or a phase shift stays as the file has it, though COD would let it move",
        _NAME,
    )
    if not goc2:
        transformers = _without_zero_ratios(transformers, diagnostics)
    for winding in WINDINGS:
        transformers = _with_ratio(transformers, winding, records, diagnostics)
    for pair in WINDING_PAIRS:
        transformers = _with_impedance(transformers, pair, base_mva, diagnostics)
    transformers = _with_magnetising_admittance(transformers, base_mva, diagnostics)
    branches = _two_winding_branches(transformers.filter(~_THREE_WINDINGS), diagnostics)
    three_winding = transformers.filter(_THREE_WINDINGS)
    if three_winding.is_empty():
        return pl.DataFrame(), branches
    diagnostics.assume_rows(
        three_winding,
        (col("ZCOD") == 1) & pl.any_horizontal(col("^TAB.$") != 0),
        "impedance correction applies to each winding, not to the pairs as ZCOD asks",
        _NAME,
    )
    star_numbers = first_free_number(records) + pl.int_range(pl.len())
    three_winding = three_winding.with_columns(star=star_numbers)
    legs = [_star_branches(three_winding, winding) for winding in WINDINGS]
    branches = pl.concat([branches, *legs], how="diagonal").sort("line", maintain_order=True)
    return _star_buses(three_winding), branches


def _without_zero_ratios(transformers: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """MATPOWER writes its own tap of 0, which means none, into the files that it saves."""
    ratios = col("^WINDV.$")
    diagnostics.assume_rows(
        transformers, pl.any_horizontal(ratios == 0), "a WINDV of 0 is the nominal ratio", _NAME
    )
    return transformers.with_columns(ratios.replace(0.0, None))


def _with_ratio(
    transformers: pl.DataFrame, winding: int, records: Records, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Add a winding's `ratio` and `nominal` voltage, in per unit of its bus's base voltage."""
    given = col(f"WINDV{winding}")
    rated_kv = col(f"NOMV{winding}")
    bus_kv = col("kv")
    nominal = pl.when(rated_kv == 0).then(1.0).otherwise(rated_kv / bus_kv)
    ratio = (
        pl.when(_RATIO_IN_KV)
        .then((given / bus_kv).fill_null(1.0))
        .when(_RATIO_ON_NOMINAL_VOLTAGE)
        .then(given.fill_null(1.0) * nominal)
        .otherwise(given.fill_null(1.0))
    )
    transformers = transformers.with_columns(
        kv=at_bus(records, BUS_OF_WINDING[winding], "BASKV", default=1.0)
    )
    unusable = ~ratio.is_finite() | (ratio <= 0)
    diagnostics.refuse_rows(
        transformers,
        unusable & (_THREE_WINDINGS | (winding < 3)),
        f"{_PLACE}: winding {winding} has no ratio above 0: WINDV{winding} is {{WINDV{winding}}} "
        "with CW {CW}, at a bus of {kv:g} kV",
    )
    return transformers.with_columns(
        pl.when(unusable).then(1.0).otherwise(ratio).alias(f"ratio{winding}"),
        nominal.alias(f"nominal{winding}"),
    )


def _with_impedance(
    transformers: pl.DataFrame, pair: str, base_mva: float, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Add the `r` and `x` between a pair of windings, in per unit on the system's base.

    With CZ = 3, R is the load loss in W and X is |z|, so r = loss / SBASE and x = √(|z|² − r²).
    """
    own_base = col(f"SBASE{pair}")
    given_r = col(f"R{pair}")
    given_x = col(f"X{pair}")
    from_loss = _IMPEDANCE_FROM_LOAD_LOSS
    r = pl.when(from_loss).then(given_r / WATTS_PER_MW / own_base).otherwise(given_r)
    x = pl.when(from_loss).then(_imaginary_part(given_x, r)).otherwise(given_x).fill_null(0.0)
    exists = _THREE_WINDINGS | (pair == "12")
    for faulty, cause in (
        (given_x.is_null(), f"X{pair} is missing"),
        (~_IMPEDANCE_ON_SYSTEM_BASE & (own_base <= 0), f"SBASE{pair} must be above 0"),
        (from_loss & (r > given_x.abs()), f"load loss R{pair} exceeds what X{pair} allows"),
    ):
        diagnostics.refuse_rows(transformers, exists & faulty, f"{_PLACE}: {cause}")
    scale = pl.when(_IMPEDANCE_ON_SYSTEM_BASE).then(1.0).otherwise(base_mva / own_base)
    return transformers.with_columns((r * scale).alias(f"r{pair}"), (x * scale).alias(f"x{pair}"))


def _with_magnetising_admittance(
    transformers: pl.DataFrame, base_mva: float, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Add `g_from` and `b_from`, in per unit on the system's base.

    With CM = 2, MAG1 is the no-load loss in W, and MAG2 the exciting current in per unit on
    SBASE12, both at the first winding's nominal voltage.
    """
    from_loss = _MAGNETISING_FROM_NO_LOAD_LOSS
    conductance = col("MAG1") / WATTS_PER_MW / base_mva / col("nominal1") ** 2
    magnitude = col("MAG2").abs() * col("SBASE12") / base_mva / col("nominal1") ** 2
    diagnostics.assume_rows(
        transformers,
        from_loss & (conductance > magnitude),
        "the exciting current is too small for the no-load loss, so only the loss counts",
        _NAME,
    )
    susceptance = -_imaginary_part(magnitude, conductance)
    return transformers.with_columns(
        g_from=pl.when(from_loss).then(conductance).otherwise("MAG1"),
        b_from=pl.when(from_loss).then(susceptance).otherwise("MAG2"),
    )


def _imaginary_part(magnitude: pl.Expr, real: pl.Expr) -> pl.Expr:
    """√(magnitude² − real²), with the sign that the magnitude was written with."""
    return (magnitude**2 - real**2).clip(lower_bound=0).sqrt() * magnitude.sign()


def _winding_columns(winding: int) -> dict[str, pl.Expr]:
    """What a branch takes from the winding at its from end. The first has the magnetising."""
    return {
        "line": col("line"),
        "from_bus": col(BUS_OF_WINDING[winding]),
        "circuit": col("CKT"),
        "shift": col(f"ANG{winding}"),
        "rating": col(f"RATA{winding}"),
        "emergency": emergency_rating(f"RATB{winding}", f"RATC{winding}"),
        "ratio": col(f"ratio{winding}"),
        "control": col(f"COD{winding}").abs(),
        "table": col(f"TAB{winding}"),
        "g_from": col("g_from") if winding == 1 else pl.lit(0.0),
        "b_from": col("b_from") if winding == 1 else pl.lit(0.0),
    }


def _two_winding_branches(transformers: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    diagnostics.refuse_rows(
        transformers, col("STATUS") > 1, f"{_PLACE}: two windings, but STAT {{STATUS}}"
    )
    return transformers.select(
        **_winding_columns(1),
        to_bus="J",
        in_service=col("STATUS") == 1,
        r=col("r12") * col("ratio2") ** 2,
        x=col("x12") * col("ratio2") ** 2,
        tap=col("ratio1") / col("ratio2"),
    )


def _star_branches(transformers: pl.DataFrame, winding: int) -> pl.DataFrame:
    """The branch from one winding's bus to the star bus, for each three-winding transformer."""
    one, other, opposite = PAIRS_OF_WINDING[winding]
    return transformers.select(
        **_winding_columns(winding),
        to_bus="star",
        in_service=~col("STATUS").is_in([0, STATUS_WITHOUT_WINDING[winding]]),
        r=(col(f"r{one}") + col(f"r{other}") - col(f"r{opposite}")) / 2,
        x=(col(f"x{one}") + col(f"x{other}") - col(f"x{opposite}")) / 2,
        tap=f"ratio{winding}",
    )


def _star_buses(transformers: pl.DataFrame) -> pl.DataFrame:
    return transformers.select(
        bus="star",
        name=pl.format("star of {}-{}-{}-{}", "I", "J", "K", "CKT"),
        in_service=col("STATUS") != 0,
        internal=True,
        v_min=STAR_V_MIN,
        v_max=STAR_V_MAX,
    )
