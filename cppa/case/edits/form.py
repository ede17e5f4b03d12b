"""An edit as data, which is how a study's config writes it."""

from collections.abc import Collection, Mapping
from math import isnan
from typing import Annotated, Any, Self

from pydantic import (
    AllowInfNan,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from cppa.case.columns import as_array, as_text, is_absent, is_sequence, nearest_column, read_label
from cppa.case.schema import BESIDE, SCHEMA
from cppa.settings import StrictModel

FILTERS = ("area", "zone", "bus", "id", "unit", "branch")
_PLACES = ("area", "zone", "bus")
# Each action, and the keys that may stand beside it.
OPTIONS = {
    "scale_load": (*_PLACES, "id"),
    "set_load": (*_PLACES, "id", "mvar"),
    "scale_offers": (*_PLACES, "id", "unit"),
    "set_offers": (*_PLACES, "id", "unit"),
    "scale_ratings": (*_PLACES, "branch"),
    "set_ratings": (*_PLACES, "branch"),
    "set_series": (),
    "add_generator": (),
    "add_branch": (),
    "add_storage": (),
    "add_constraint": (),
}
_OF_A_CONSTRAINT = ("name", "elements", "min", "max", "penalty", "over")


def _as_names(given: Any) -> list[str] | None:
    if given is None:
        return None
    try:
        names = [as_text(name) for name in (given if is_sequence(given) else [given])]
    except ValueError:
        raise ValueError(f"must be a name, a number or a list of them, not {given!r}") from None
    if not names:
        raise ValueError("is an empty list, which selects nothing")
    return names


def _as_series(given: Any) -> dict[str, list[float | None]] | None:
    """Take a dict of lists, or the columns of a frame. A column `period` only counts the rows."""
    if given is None:
        return None
    if hasattr(given, "columns"):
        given = {title: given[title] for title in given.columns}
    if not isinstance(given, Mapping):
        raise ValueError("must be a dict or a frame, with a list of values under each title")
    series = {}
    for title, values in given.items():
        if not is_sequence(values) or not len(numbers := as_array(values)):
            raise ValueError(f"'{title}' must be a list with a number for each period")
        if title != "period":
            series[as_text(title)] = [None if isnan(each) else each for each in numbers.tolist()]
        elif list(numbers) != list(range(1, len(numbers) + 1)):
            raise ValueError("'period' must count the rows from 1")
    if not series:
        raise ValueError("holds no series")
    return series


_Value = Annotated[float, AllowInfNan(True)] | None
SeriesByTitle = Annotated[dict[str, list[_Value]] | None, BeforeValidator(_as_series)]
Names = Annotated[list[str] | None, BeforeValidator(_as_names)]


class Edit(StrictModel):
    """One what-if: the name of a method of Case with its first argument, and its keywords.

    `{"scale_load": 1.1, "zone": "North"}` stands for `case.scale_load(1.1, zone="North")`. An
    addition holds the columns of its row, as in `{"add_branch": {"from_bus": 1, "to_bus": 2,
    "x": 0.1}}`.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")  # or a lifted rating would be lost

    scale_load: float | None = Field(None, ge=0, description="factor on demand")
    set_load: float | None = Field(None, description="total demand, in MW")
    scale_offers: float | None = Field(None, ge=0, description="factor on the units' costs")
    set_offers: float | None = Field(None, description="one price for all output, in $/MWh")
    scale_ratings: float | None = Field(None, gt=0, description="factor on ratings")
    set_ratings: float | None = Field(None, gt=0, allow_inf_nan=True, description="rating, in MVA")
    set_series: SeriesByTitle = Field(None, description="a value for each period, by title")
    add_generator: dict[str, Any] | None = Field(None, description="a row of generators")
    add_branch: dict[str, Any] | None = Field(None, description="a row of branches")
    add_storage: dict[str, Any] | None = Field(None, description="a row of storage")
    add_constraint: dict[str, Any] | None = Field(None, description="name, elements and bounds")

    area: Names = None
    zone: Names = None
    bus: Names = None
    id: Names = None
    unit: Names = None
    branch: Names = None
    mvar: float | None = Field(None, description="total reactive demand, for set_load")

    def __str__(self) -> str:
        value = getattr(self, self.action)
        if self.set_series:
            arguments = list(self.set_series)
        elif isinstance(value, dict):
            arguments = [f"{column}={cell}" for column, cell in value.items()]
        else:
            arguments = [f"{value:g}"]
        arguments += [f"{key}={' or '.join(names)}" for key, names in self.filters.items()]
        if self.mvar is not None:
            arguments.append(f"mvar={self.mvar:g}")
        return f"{self.action}({', '.join(arguments)})"

    @property
    def action(self) -> str:
        """The name of the method that this edit stands for."""
        return next(action for action in OPTIONS if getattr(self, action) is not None)

    @property
    def filters(self) -> dict[str, list[str]]:
        """The keys that narrow the edit, with the names given for each."""
        return {key: getattr(self, key) for key in FILTERS if getattr(self, key) is not None}

    @field_validator("add_generator")
    @classmethod
    def _describes_a_unit(cls, row: dict[str, Any] | None) -> dict[str, Any] | None:
        return _check_row(row, "generators", ("bus", "p_max", "cost_p"))

    @field_validator("add_branch")
    @classmethod
    def _describes_a_branch(cls, row: dict[str, Any] | None) -> dict[str, Any] | None:
        return _check_row(row, "branches", ("from_bus", "to_bus", "x"))

    @field_validator("add_storage")
    @classmethod
    def _describes_storage(cls, row: dict[str, Any] | None) -> dict[str, Any] | None:
        if row is None:
            return None
        columns = {column: value for column, value in row.items() if column != "reserves"}
        power = "discharge_max" if is_absent(row.get("charge_max")) else "charge_max"
        _check_row(columns, "storage", ("bus", power, "energy_max"))
        if row.get("reserves") is None:
            return columns
        return columns | {"reserves": _by_name(row["reserves"], "reserves", 0.0)}

    @field_validator("add_constraint")
    @classmethod
    def _describes_a_constraint(cls, given: dict[str, Any] | None) -> dict[str, Any] | None:
        if given is None:
            return None
        for key in given:
            _check_key(key, _OF_A_CONSTRAINT, "a constraint has no")
        _require(given, ("name", "elements"))
        elements = _by_name(given["elements"], "elements", 1.0)
        if not elements:
            raise ValueError("elements is empty")
        if any(map(is_absent, elements.values())):
            raise ValueError("each of the elements needs its weight, unless they are a list")
        return {key: value for key, value in given.items() if value is not None} | {
            "elements": elements
        }

    @model_validator(mode="after")
    def _has_one_action(self) -> Self:
        given = [key for key, value in self if value is not None]
        actions = [key for key in given if key in OPTIONS]
        if not actions:
            raise ValueError(f"an edit needs a value for one of {', '.join(OPTIONS)}")
        if len(actions) > 1:
            raise ValueError(f"{' and '.join(actions)} must be separate edits")
        for key in given:
            if key not in (self.action, *OPTIONS[self.action]):
                raise ValueError(f"{key} does not apply to {self.action}")
        return self


def _check_row(
    row: dict[str, Any] | None, table: str, required: tuple[str, ...]
) -> dict[str, Any] | None:
    if row is None:
        return None
    for column, value in row.items():
        name = "co2" if read_label(column)[0] == "co2" else column
        verb = "has" if table == "storage" else "have"
        _check_key(name, SCHEMA[table] | BESIDE.get(table, {}), f"{table} {verb} no column")
        if is_sequence(value):
            raise ValueError(f"{column} must be a single value, as an edit adds one element")
    _require(row, required)
    return row


def _check_key(key: str, known: Collection[str], lacks: str) -> None:
    if key not in known:
        raise ValueError(f"{lacks} `{key}`; the nearest is `{nearest_column(key, known)}`")


def _require(row: dict[str, Any], required: tuple[str, ...]) -> None:
    if missing := [column for column in required if is_absent(row.get(column))]:
        raise ValueError(f"{' and '.join(missing)} must be given")


def _by_name(given: Any, key: str, default: float) -> dict[str, Any]:
    """Take a number for each name, or else one name or a list of them, which get the default."""
    if hasattr(given, "items"):
        pairs = list(given.items())
    else:
        pairs = [(name, default) for name in (given if is_sequence(given) else [given])]
    if not all(isinstance(name, str) for name, _ in pairs):
        raise ValueError(f"{key} must be a name, a list of names, or a number for each name")
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"{key} has a name twice")
    return dict(pairs)
