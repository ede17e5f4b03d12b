"""pandapower's transformers as branches, with the T model that its optimal power flow uses."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.pandapower.buses import inner_bus
from cppa.readers.pandapower.network import ELEMENT, LOADING_AFTER_OUTAGE, Network

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

SIDES = ("hv", "mv", "lv")
# pandapower names each of the three short-circuit tests for the first winding of its pair.
TESTED_PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("lv", "hv")}
TAP_CHANGER_TYPES = ("Ratio", "Symmetrical", "Ideal")


@dataclass(frozen=True)
class TwoWindings:
    """Two-winding transformers, with one entry for each in every array.

    `hv_ratio` and `lv_ratio` are each winding's voltage at its tap, over its bus's nominal voltage.
    The others are in per unit of the network's MVA base and of the tapped low-voltage winding.
    """

    hv_ratio: Phasors
    lv_ratio: Phasors
    hv_impedance: Phasors
    lv_impedance: Phasors
    magnetising: Phasors


@np.errstate(all="ignore")  # what is not finite is refused by the Case's checks
def two_winding_branches(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """One branch for each `trafo`, from its high-voltage bus."""
    table = _with_characteristics(network, "trafo", ("",), diagnostics)
    table = table.with_columns(
        hv_kv=network.at_bus("hv_bus", "vn_kv"),
        lv_kv=network.at_bus("lv_bus", "vn_kv"),
    )
    taps = [_tap_factors(network, "trafo", table, tap, diagnostics) for tap in ("tap", "tap2")]
    ratios = {
        side: _values(table, col(f"vn_{side}_kv") / col(f"{side}_kv"))
        * taps[0][side]
        * taps[1][side]
        for side in ("hv", "lv")
    }
    own_base = _values(table, col("sn_mva") * col("parallel")) / network.base_mva
    impedance = _leakage_impedance(table, "") / own_base
    hv_resistance = impedance.real * _values(table, col("leakage_resistance_ratio_hv"))
    hv_reactance = impedance.imag * _values(table, col("leakage_reactance_ratio_hv"))
    hv_impedance = (hv_resistance + 1j * hv_reactance).astype(np.complex128)
    windings = TwoWindings(
        hv_ratio=ratios["hv"] * _phase(table, "shift_degree"),
        lv_ratio=ratios["lv"],
        hv_impedance=hv_impedance,
        lv_impedance=impedance - hv_impedance,
        magnetising=_magnetising_admittance(table, "sn_mva") * own_base,
    )
    rated_mva = col("sn_mva") * col("df") * col("parallel")
    branches = table.select(
        "in_service",
        from_bus="hv_bus",
        to_bus="lv_bus",
        circuit="id",
        rating=rated_mva * col("max_loading_percent") / 100,
        emergency=rated_mva * LOADING_AFTER_OUTAGE / 100,
        parallel="parallel",
    )
    return branches.hstack(_pi_model(windings))


@np.errstate(all="ignore")
def three_winding_branches(network: Network, diagnostics: Diagnostics) -> pl.DataFrame:
    """Three branches for each `trafo3w`, from its buses to an added star point.

    As in pandapower, the star point has the high-voltage bus's nominal voltage, and each winding
    is a two-winding transformer. A tap at the star point divides the voltage on that side.
    """
    table = _with_characteristics(network, "trafo3w", ("_hv", "_mv", "_lv"), diagnostics)
    table = table.with_columns(
        *(network.at_bus(f"{side}_bus", "vn_kv").alias(f"{side}_kv") for side in SIDES),
        star_bus=inner_bus(network, "trafo3w"),
        loss_side=pl.when(col("loss_side").is_in(SIDES)).then("loss_side").otherwise(pl.lit("hv")),
    )
    taps = _tap_factors(network, "trafo3w", table, "tap", diagnostics)
    at_star = table["tap_at_star_point"].to_numpy()
    impedances = _star_impedances(table, network.base_mva)
    legs = []
    for side in SIDES:
        outer_ratio = _values(table, col(f"vn_{side}_kv") / col(f"{side}_kv")).astype(np.complex128)
        outer_ratio = outer_ratio * np.where(at_star, 1, taps[side])
        star_ratio = _values(table, col("vn_hv_kv") / col("hv_kv")).astype(np.complex128)
        star_ratio = star_ratio / np.where(at_star, taps[side], 1)
        own_base = _values(table, col(f"sn_{side}_mva")) / network.base_mva
        has_core = _values(table, col("loss_side") == side)
        magnetising = _magnetising_admittance(table, f"sn_{side}_mva") * own_base * has_core
        if side != "hv":
            star_ratio = star_ratio * _phase(table, f"shift_{side}_degree")
        half = impedances[side] / 2
        leg = table.select(
            "in_service",
            from_bus=f"{side}_bus",
            to_bus="star_bus",
            circuit="id",
            rating=col(f"sn_{side}_mva") * col("max_loading_percent") / 100,
            emergency=col(f"sn_{side}_mva") * LOADING_AFTER_OUTAGE / 100,
        )
        windings = TwoWindings(outer_ratio, star_ratio, half, half, magnetising)
        legs.append(leg.hstack(_pi_model(windings)))
    return pl.concat(legs)


def _pi_model(windings: TwoWindings) -> pl.DataFrame:
    """A Case's branch columns for the T circuit z_hv, y, z_lv between two ideal windings.

    The star-delta transformation gives the series impedance z = z_hv + z_lv + z_hv·z_lv·y, with
    the admittance y·z_lv / z at the high-voltage end and y·z_hv / z at the other. A Case has one
    tap, at the from end, so the low-voltage winding's ratio is moved across the impedance.
    """
    hv = windings.hv_impedance
    lv = windings.lv_impedance
    magnetising = windings.magnetising
    series = hv + lv + hv * lv * magnetising
    from_shunt = magnetising * np.where(series == 0, 0.5, lv / series)
    to_shunt = magnetising * np.where(series == 0, 0.5, hv / series)
    hv_squared = np.abs(windings.hv_ratio) ** 2
    lv_squared = np.abs(windings.lv_ratio) ** 2
    ratio = windings.hv_ratio / windings.lv_ratio
    return pl.DataFrame(
        {
            "r": series.real * lv_squared,
            "x": series.imag * lv_squared,
            "g_from": from_shunt.real / hv_squared,
            "b_from": from_shunt.imag / hv_squared,
            "g_to": to_shunt.real / lv_squared,
            "b_to": to_shunt.imag / lv_squared,
            "tap": np.abs(ratio),
            "shift": np.degrees(np.angle(ratio)),
        }
    )


def _leakage_impedance(table: pl.DataFrame, suffix: str) -> Phasors:
    """vkr + j·√(vk² − vkr²) in per unit of the tested power. A negative vk is a capacitance."""
    size = _values(table, col(f"vk{suffix}_percent")) / 100
    resistance = _values(table, col(f"vkr{suffix}_percent")) / 100
    reactance = np.sign(size) * np.sqrt(np.maximum(size**2 - resistance**2, 0))
    return resistance + 1j * reactance


def _magnetising_admittance(table: pl.DataFrame, rated_power: str) -> Phasors:
    """g − j·√(i₀² − g²) in per unit of the rated power, where g is the iron loss."""
    conductance = _values(table, col("pfe_kw") / 1000 / col(rated_power))
    size = _values(table, col("i0_percent")) / 100
    return conductance - 1j * np.sqrt(np.maximum(size**2 - conductance**2, 0))


def _star_impedances(table: pl.DataFrame, base_mva: float) -> dict[str, Phasors]:
    """Each winding's impedance on the network's base, such as z_hv = (z_hm + z_lh − z_ml) / 2.

    The test of each pair of windings is given in per unit of the lesser of their ratings.
    """
    tests = {}
    for name, pair in TESTED_PAIRS.items():
        tested_mva = _values(table, pl.min_horizontal(f"sn_{side}_mva" for side in pair))
        tests[pair] = _leakage_impedance(table, f"_{name}") * base_mva / tested_mva
    return {
        side: np.sum([test if side in pair else -test for pair, test in tests.items()], axis=0) / 2
        for side in SIDES
    }


def _tap_factors(
    network: Network, name: str, table: pl.DataFrame, tap: str, diagnostics: Diagnostics
) -> dict[str, Phasors]:
    """The complex factor by which a tap changer moves each side's voltage, which is 1 elsewhere.

    At n steps from neutral, with a step of s per unit at an angle a, it is 1 + n·s·e^(ja). An
    ideal phase shifter only turns the voltage, by n·a or else by 2·arcsin(n·s / 2).
    """
    changer_type = col(f"{tap}_changer_type")
    if network.cells(name, f"{tap}_changer_type") is None:  # before version 3
        is_ideal = col(f"{tap}_phase_shifter")
        changer_type = pl.when(is_ideal).then(pl.lit("Ideal")).otherwise(pl.lit("Ratio"))
    is_tabulated = col("tap_dependency_table") & pl.lit(tap == "tap")
    is_stepped = changer_type.is_in(TAP_CHANGER_TYPES) & ~is_tabulated
    is_ideal = is_stepped & (changer_type == "Ideal")
    steps = (col(f"{tap}_pos") - col(f"{tap}_neutral")).fill_null(0.0)
    percent = col(f"{tap}_step_percent")
    degrees = col(f"{tap}_step_degree")

    in_service = table.filter("in_service")
    cause = f"{ELEMENT}: an ideal phase shifter has both {tap}_step_percent and {tap}_step_degree"
    diagnostics.refuse_rows(in_service, is_ideal & (percent != 0) & (degrees != 0), cause)
    what = f"{tap}_pos is not used, as in pandapower, since {tap}_changer_type is not set"
    diagnostics.assume_rows(in_service, ~is_stepped & ~is_tabulated & (steps != 0), what, ELEMENT)

    added_voltage = _values(table, steps * percent / 100)
    turn = np.radians(_values(table, steps * degrees)) + 2 * np.arcsin(added_voltage / 2)
    factor = np.select(
        [
            _values(table, is_tabulated) > 0,
            _values(table, is_ideal) > 0,
            _values(table, is_stepped) > 0,
        ],
        [
            _values(table, col("voltage_ratio")) * _phase(table, "angle_deg"),
            np.exp(1j * turn),
            1 + added_voltage * _phase(table, f"{tap}_step_degree"),
        ],
        default=1,
    )
    sides = table[f"{tap}_side"].to_numpy()
    return {side: np.where(sides == side, factor, 1) for side in SIDES}


def _with_characteristics(
    network: Network, name: str, suffixes: tuple[str, ...], diagnostics: Diagnostics
) -> pl.DataFrame:
    """The table, with the ratio and the impedances of its tap position where they are tabulated."""
    impedances = [f"{part}{suffix}_percent" for suffix in suffixes for part in ("vk", "vkr")]
    characteristics = (
        network["trafo_characteristic_table"]
        .unique(["id_characteristic", "step"], keep="last")
        .select(
            "voltage_ratio",
            "angle_deg",
            col(impedances).name.prefix("tabulated_"),
            id_characteristic_table="id_characteristic",
            tap_pos="step",
        )
    )
    keys = ["id_characteristic_table", "tap_pos"]
    table = network[name].join(characteristics, on=keys, how="left", maintain_order="left")
    is_tabulated = col("tap_dependency_table")
    table = table.with_columns(
        pl.coalesce(pl.when(is_tabulated).then(f"tabulated_{column}"), column).alias(column)
        for column in impedances
    )

    def refuse(faulty: pl.Expr, cause: str) -> None:
        diagnostics.refuse_rows(table, col("in_service") & faulty, f"{ELEMENT}: {cause}")

    refuse(
        is_tabulated & col("voltage_ratio").is_null(),
        "trafo_characteristic_table has no row for its tap position",
    )
    refuse(
        col("tap_dependent_impedance") & ~is_tabulated,
        "its impedance follows a spline, which is not read; give it a trafo_characteristic_table",
    )
    for suffix in suffixes:
        refuse(
            col(f"vkr{suffix}_percent").abs() > col(f"vk{suffix}_percent").abs(),
            f"vkr{suffix}_percent is above vk{suffix}_percent",
        )
    return table.with_columns(col("voltage_ratio").fill_null(1.0), col("angle_deg").fill_null(0.0))


def _phase(table: pl.DataFrame, degrees: str) -> Phasors:
    return np.exp(1j * np.radians(_values(table, col(degrees))))


def _values(table: pl.DataFrame, quantity: pl.Expr) -> Floats:
    return table.with_columns(value=quantity.cast(pl.Float64))["value"].to_numpy()
