"""What can be set in a pricing run. The command, the config and `price` share these names."""

import re
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from cppa.errors import InputError

Model = Literal["cp", "soc", "dc", "ac"]
Rule = Literal["ch", "ip", "elmp"]
SwitchedShunts = Literal["fixed", "continuous", "ignore"]
Method = Literal["newton", "rounds"]
OWN_SOLVER = ("auto", "interior")  # the values of `solver` that put cppa's own method first
# $/MWh. Markets' highest are near 1e5. Far beyond that, rounding would swamp the offers' costs.
HIGHEST_PENALTY = 1e7
KILOVOLTS = re.compile(r"\s*([0-9]+\.?[0-9]*)\s*(?:kV)?\s*", re.IGNORECASE)
# What `simulate` sets unless told otherwise. With the penalties, one bad hour does not end a year.
SIMULATION_DEFAULTS: dict[str, Any] = {
    **{"model": "dc", "rule": "ip", "mip_gap": 0.01},
    **{"shortage_price": 5000, "surplus_price": 500, "overload_price": 2000},
}


class StrictModel(BaseModel):
    """Settings that refuse unknown keys and never change."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class CutSettings(StrictModel):
    """Cut management, which only the method `rounds` reads."""

    tolerance: float = Field(
        1e-6, gt=0, description="stop once violated cones hide at most this share of demand"
    )
    jabr_share: float = Field(
        1.0, gt=0, le=1, description="share of violated Jabr cones cut in a round, worst first"
    )
    limit_share: float = Field(
        1.0, gt=0, le=1, description="share of violated ratings cut in a round, worst first"
    )
    parallel: float = Field(
        1e-10, ge=0, lt=1, description="skip a cut whose cosine to a kept one is above 1 - this"
    )
    max_age: int = Field(3, ge=1, description="drop a cut after this many rounds slack")
    look_ahead: float = Field(
        1e-3, ge=0, description="violation that gets cuts in the middle of a solve; 0 for never"
    )
    stall_rounds: int = Field(
        5, ge=1, description="stop after this many rounds in which nothing improves"
    )
    stall_tolerance: float = Field(
        1e-5, ge=0, description="relative gain in the objective that counts as improving"
    )


class Settings(StrictModel):
    """One pricing run."""

    model: Model = Field("cp", description="network model")
    rule: Rule = Field(
        "ch", description="pricing rule: convex hull, fixed commitments or their relaxation"
    )
    switched_shunts: SwitchedShunts = Field("fixed", description="how switched shunts count")
    loops: bool = Field(False, description="add Kirchhoff's voltage law to cp or soc")
    i2: bool = Field(False, description="add the current bound to cp or soc")
    losses: bool = Field(False, description="add marginal losses to dc")
    reference: Literal["bus", "load"] = Field(
        "bus", description="split prices about the reference bus, or the load-weighted mean"
    )
    co2_price: float | None = Field(
        None, ge=0, le=HIGHEST_PENALTY, description="$ that units pay for each tonne of CO2"
    )
    co2_cap: float | None = Field(None, ge=0, description="most tonnes of CO2 over the horizon")
    shortage_price: float | None = Field(
        None, gt=0, le=HIGHEST_PENALTY, description="$/MWh at which firm load may be shed"
    )
    surplus_price: float | None = Field(
        None, ge=0, le=HIGHEST_PENALTY, description="$/MWh charged for output that nobody takes"
    )
    overload_price: float | None = Field(
        None, gt=0, le=HIGHEST_PENALTY, description="$/MVAh at which a rating may be exceeded"
    )
    secure: bool = Field(False, description="keep flows within emergency ratings after an outage")
    secure_against: Literal["auto", "listed", "all"] = Field(
        "auto", description="the listed outages or all branches; auto takes the listed, if any"
    )
    secure_units: bool = Field(False, description="with secure, cover the loss of each unit too")
    monitor: float | tuple[str, ...] | None = Field(
        None, description="the branches that have a limit after an outage, or their least kV"
    )
    emergency_factor: float = Field(
        1.0, gt=0, description="emergency rating over normal, for a branch with none of its own"
    )
    method: Literal["auto", "newton", "rounds"] = Field(
        "auto", description="how cp moves its cuts: at every step of one solve, or in rounds"
    )
    rounds: int | None = Field(
        None, ge=1, description="most rounds; implies the method rounds (default: to convergence)"
    )
    time_limit: float | None = Field(None, gt=0, description="seconds after which a search stops")
    mip_gap: float = Field(1e-6, ge=0, description="relative gap at which a commitment is optimal")
    solver: str = Field(
        "auto", description="auto, interior, clarabel, highs, ipopt, or a solver's name in Pyomo"
    )
    threads: int = Field(1, ge=1, description="most cores that a solver or a sweep may use")
    cuts: CutSettings = CutSettings()

    @field_validator("monitor", mode="before")
    @classmethod
    def _voltage_or_names(cls, given: Any) -> Any:
        """One number, such as 230 or "230 kV", is a voltage. No branch has such a name."""
        if given is None:
            return None
        items = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        voltages = [KILOVOLTS.fullmatch(str(item)) for item in items]
        if len(items) == 1 and voltages[0]:
            return float(voltages[0][1])
        if not items or any(voltages) or not all(isinstance(item, str) for item in items):
            raise ValueError("give one voltage in kV, or the names of one or more branches")
        return tuple(items)

    @model_validator(mode="after")
    def _options_fit_the_model(self) -> Self:
        if not self.secure and (self.monitor is not None or self.emergency_factor != 1):
            raise ValueError("monitor and emergency_factor apply only with secure")
        if self.secure_units and not self.secure:
            raise ValueError("secure_units applies only with secure")
        for option in ("loops", "i2"):
            if getattr(self, option) and self.model not in ("cp", "soc"):
                raise ValueError(f"{option} applies to the cp and soc models, not to {self.model}")
        if self.losses and self.model != "dc":
            raise ValueError(f"losses applies to the dc model; {self.model} has its own")
        if self.method == "newton" and self._has_a_choice_of_method:
            if self.rounds:
                raise ValueError("rounds: the method newton has none; leave out one of the two")
            if self.solver not in OWN_SOLVER:
                raise ValueError(f"solver: the method newton needs interior, not {self.solver}")
        return self

    @property
    def _has_a_choice_of_method(self) -> bool:
        return self.model == "cp" or self.loops

    def chosen_method(self) -> Method | None:
        """The method that these settings mean, or None where a library solves in one go.

        `auto` is newton, unless something is set that only rounds can honour.
        """
        own = self.solver in OWN_SOLVER
        if not self._has_a_choice_of_method:
            return "newton" if own and (self.model != "dc" or self.losses) else None
        if self.method != "auto":
            return self.method
        return "newton" if own and not self.rounds and self.cuts == CutSettings() else "rounds"


def parse_settings(given: dict[str, Any]) -> Settings:
    """Validate settings, reporting every fault as bad input."""
    try:
        return Settings(**given)
    except ValidationError as error:
        raise InputError(*describe_faults(error)) from None


def describe_faults(error: ValidationError) -> list[str]:
    """One line for each of Pydantic's findings: the key, then the cause."""
    lines = []
    for fault in error.errors():
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            cause = "unknown key"
        elif fault["type"] in ("value_error", "missing"):
            cause = fault["msg"].removeprefix("Value error, ")
        else:
            cause = f"{fault['msg']}, not {fault['input']!r}"
        lines.append(f"{key}: {cause}" if key else cause)
    return lines
