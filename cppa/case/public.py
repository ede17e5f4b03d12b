"""`cppa.Case`: a case's tables with the what-if methods, above the edits that those call."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from cppa.case import tables
from cppa.case.overview import describe_as_html
from cppa.case.window import stretch

Names = int | str | Iterable[int | str] | None
Bound = float | Sequence[float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Case(tables.Case):
    """A grid with its offers and bids, for one market interval or for several periods.

    `read_case` and `make_case` return one. A Case never changes: each what-if method returns a
    new one, and notes the edit in its `assumptions`. A method applies to the whole grid unless
    its keywords narrow it, and an element must then satisfy all the keywords given. In a case of
    several periods, it applies to each of them.

    Attributes
    ----------
    name : str
        What messages and reports call the case.
    base_mva : float
        The base of the per-unit impedances.
    interval_hours : float
        The length of the market interval, or of the first period if there are several.
    buses, branches, generators, loads, shunts, links : polars.DataFrame
        The equipment, with one row for each element. `links` are DC lines.
    blocks : polars.DataFrame
        The steps of offers and bids, each with a width in MW and a price in $/MWh.
    contingencies : polars.DataFrame
        Named outages, with one row for each element that goes out.
    assumptions : tuple of str
        The choices made in reading the case, and the edits made since.
    sites : polars.DataFrame
        The area, zone, nominal voltage and coordinates of the buses that have them.
    periods, series, period_blocks : polars.DataFrame
        The periods of a day, and the values and blocks that differ from one to the next. They are
        empty for a single interval.
    unit_limits, start_costs : polars.DataFrame
        The units' ramps, minimum times and initial states, and their start costs by time off.
    storage, reserves, reserve_offers : polars.DataFrame
        Storage units, reserve requirements, and the units' offers of reserve.
    emergency_ratings : polars.DataFrame
        The ratings that hold after an outage, where they differ from the normal ones.
    fuels : polars.DataFrame
        Each unit's fuel, and its tonnes of CO₂ for each MWh.
    constraints, constraint_terms : polars.DataFrame
        Limits of your own, and the weighted flows and outputs that each is on.
    storage_offers, cyclic_storage : polars.DataFrame
        The reserves that storage offers, and the storage that ends where it begins.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> peak = case.scale_load(1.1).scale_ratings(0.95)
    >>> len(peak.assumptions) - len(case.assumptions)
    2
    """

    def _repr_html_(self) -> str:
        return describe_as_html(self)

    def scale_load(
        self,
        factor: float,
        *,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        id: Names = None,
    ) -> "Case":
        """Multiply demand by a factor, at the same power factor.

        The blocks of a bid widen with their load and keep their prices. Negative loads are
        scaled too, and so are generators that can only consume, such as MATPOWER's dispatchable
        loads.

        Parameters
        ----------
        factor : float
            Zero or more. A factor of 1.1 adds 10%.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        id : str, int or a list of them, optional
            Keeps the loads with these ids.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the factor is negative, or the selection matches nothing.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(loads={"bus": [1, 2], "p": [40, 60]})
        >>> case.scale_load(1.5, bus=2).loads["p"].to_list()
        [40.0, 90.0]
        """
        return self._edit(scale_load=factor, area=area, zone=zone, bus=bus, id=id)

    def set_load(
        self,
        mw: float,
        *,
        mvar: float | None = None,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        id: Names = None,
    ) -> "Case":
        """Bring the total demand of the selected loads to `mw`, by scaling them all alike.

        A single bus that has no demand to scale is given a firm load.

        Parameters
        ----------
        mw : float
            The new total of the selected loads that are in service, or their peak over a day.
        mvar : float, optional
            Their new reactive total, shared as their MW are. By default each load keeps its
            power factor.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        id : str, int or a list of them, optional
            Keeps the loads with these ids.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the selection matches nothing, or is of several loads that no factor brings to `mw`.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(loads={"bus": [1, 2], "p": [40, 60]})
        >>> case.set_load(150).loads["p"].to_list()
        [60.0, 90.0]
        """
        return self._edit(set_load=mw, mvar=mvar, area=area, zone=zone, bus=bus, id=id)

    def scale_offers(
        self,
        factor: float,
        *,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        id: Names = None,
        unit: Names = None,
    ) -> "Case":
        """Multiply what units ask by a factor, as a change in the price of fuel would.

        Every part of a unit's cost is scaled: block prices, linear and quadratic terms, and the
        costs of running, starting and stopping. Its MW and the bids of loads stay as they are.

        Parameters
        ----------
        factor : float
            Zero or more.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        id : str, int or a list of them, optional
            Keeps the units with these ids.
        unit : str or a list of them, optional
            Keeps the units of these names, such as "gen-3-1".

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the factor is negative, or the selection matches nothing.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(generators={"bus": [1, 2], "cost_p": [20, 30]})
        >>> case.scale_offers(2, unit="gen-2-1").generators["cost_p"].to_list()
        [20.0, 60.0]
        """
        return self._edit(scale_offers=factor, area=area, zone=zone, bus=bus, id=id, unit=unit)

    def set_offers(
        self,
        price: float,
        *,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        id: Names = None,
        unit: Names = None,
    ) -> "Case":
        """Let the selected units offer all their output at one price.

        The price replaces their blocks and their linear and quadratic terms. Their limits, their
        reactive costs and their no-load, start and stop costs stay.

        Parameters
        ----------
        price : float
            In $/MWh. It may be negative.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        id : str, int or a list of them, optional
            Keeps the units with these ids.
        unit : str or a list of them, optional
            Keeps the units of these names, such as "gen-3-1".

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the selection matches nothing.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(generators={"bus": [1, 2], "cost_p": [20, 30]})
        >>> case.set_offers(45, bus=1).generators["cost_p"].to_list()
        [45.0, 30.0]
        """
        return self._edit(set_offers=price, area=area, zone=zone, bus=bus, id=id, unit=unit)

    def scale_ratings(
        self,
        factor: float,
        *,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        branch: Names = None,
    ) -> "Case":
        """Multiply the ratings of lines and transformers by a factor.

        A branch counts as being at both its ends, so a zone includes its tie lines. A branch
        with no rating stays unlimited. Angle limits and DC links stay as they are.

        Parameters
        ----------
        factor : float
            Above zero.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        branch : str or a list of them, optional
            Keeps the branches of these names, such as "1-2-1".

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the factor is not above zero, or the selection matches nothing.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(branches={"from_bus": 1, "to_bus": [2, 3], "rating": [80, None]})
        >>> case.scale_ratings(0.5).branches["rating"].to_list()
        [40.0, inf]
        """
        return self._edit(scale_ratings=factor, area=area, zone=zone, bus=bus, branch=branch)

    def set_ratings(
        self,
        mva: float,
        *,
        area: Names = None,
        zone: Names = None,
        bus: Names = None,
        branch: Names = None,
    ) -> "Case":
        """Give each selected line or transformer this rating.

        A branch counts as being at both its ends, so a zone includes its tie lines.

        Parameters
        ----------
        mva : float
            Above zero. `math.inf` lifts the limit.
        area, zone : str, int or a list of them, optional
            Keeps what is at the buses of these areas or zones, as `sites` names them.
        bus : int, str or a list of them, optional
            Keeps what is at these buses, given by number or by name.
        branch : str or a list of them, optional
            Keeps the branches of these names, such as "1-2-1".

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If the rating is not above zero, or the selection matches nothing.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(branches={"from_bus": 1, "to_bus": [2, 3], "rating": 80})
        >>> case.set_ratings(120, branch="1-3").branches["rating"].to_list()
        [80.0, 120.0]
        """
        return self._edit(set_ratings=mva, area=area, zone=zone, bus=bus, branch=branch)

    def set_series(self, series: Any) -> "Case":
        """Give the case new values by period, such as a new forecast.

        A single interval becomes a day of as many periods as the series have values.

        Parameters
        ----------
        series : dict or frame
            A value for each period, under titles like those of a sheet of series: "load North",
            "load (factor)", "gen-3-1 available", "gen-3-1 price", "1-2-1 rating" or "spin
            requirement". Each replaces what the case has for that element and quantity.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If a title names nothing or is ambiguous, or a series has a gap or the wrong length.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(loads={"bus": [1, 2], "p": [40, 60]})
        >>> case.set_series({"load": [50, 100, 150]}).series["value"].to_list()
        [20.0, 60.0, 30.0, 90.0]
        """
        return self._edit(set_series=series)

    def add_generator(self, bus: int | str, p_max: float, cost_p: float, **columns: Any) -> "Case":
        """Add a unit, with the defaults that `make_case` gives one.

        Parameters
        ----------
        bus : int or str
            The number or name of a bus in service.
        p_max : float
            Its capacity in MW.
        cost_p : float
            Its offer in $/MWh.
        **columns
            Any other columns of `generators`, such as `p_min`, `q_max` or `id`, and also its
            `fuel` and its `co2` in t/MWh.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If there is no such bus or column, or the unit fails the checks of a case.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(generators={"bus": 1, "p_max": 100, "cost_p": 20})
        >>> case.add_generator(1, p_max=50, cost_p=35).generators["id"].to_list()
        ['1', '2']
        """
        return self._edit(add_generator={"bus": bus, "p_max": p_max, "cost_p": cost_p, **columns})

    def add_branch(
        self, from_bus: int | str, to_bus: int | str, x: float, **columns: Any
    ) -> "Case":
        """Add a line or transformer, as the next circuit between two buses.

        Parameters
        ----------
        from_bus, to_bus : int or str
            The numbers or names of two buses in service.
        x : float
            Its reactance, in per unit on `base_mva`.
        **columns
            Any other columns of `branches`, such as `r`, `b` or `rating`. Without them it has
            no losses, no charging and no limit.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If there is no such bus or column, or the branch fails the checks of a case.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(branches={"from_bus": 1, "to_bus": 2, "x": 0.1})
        >>> case.add_branch(2, 1, x=0.1, rating=100).branches["circuit"].to_list()
        ['1', '2']
        """
        return self._edit(add_branch={"from_bus": from_bus, "to_bus": to_bus, "x": x, **columns})

    def add_storage(
        self,
        bus: int | str,
        discharge_max: float | None = None,
        energy_max: float | None = None,
        *,
        reserves: str | Iterable[str] | Mapping[str, float] | None = None,
        **columns: Any,
    ) -> "Case":
        """Add storage, with the defaults that `make_case` gives it.

        Parameters
        ----------
        bus : int or str
            The number or name of a bus in service.
        discharge_max : float
            Its power in MW. This and `charge_max` stand for each other if one is left out.
        energy_max : float
            The most MWh that it holds.
        reserves : str, list or dict, optional
            The products of reserve that it offers, or the price in $/MWh at which it offers each.
        **columns
            Any other columns of `storage`, such as `charge_efficiency` or `energy_initial`. With
            `cyclic=True` it ends where it begins, at a level that the market chooses.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If there is no such bus, column or product, or the storage fails the checks of a case.

        Examples
        --------
        >>> import cppa
        >>> day = cppa.read_case("resources/day")
        >>> day.add_storage(3, 20, 80, cyclic=True).assumptions[-1]
        'edit: storage-3-1 added: 20 MW and 80 MWh, cyclic'
        """
        size = {"discharge_max": discharge_max, "energy_max": energy_max}
        return self._edit(add_storage={"bus": bus, **size, "reserves": reserves, **columns})

    def add_constraint(
        self,
        name: str,
        elements: str | Iterable[str] | Mapping[str, float],
        *,
        min: Bound = None,
        max: Bound = None,
        penalty: Bound = None,
        over: str = "period",
    ) -> "Case":
        """Limit a weighted sum of flows and outputs. It replaces any constraint of that name.

        Parameters
        ----------
        name : str
            What results and series call it.
        elements : str, list or dict
            Names such as "1-2", "gen-3-1" or "storage-3-1", or a weight for each name. A branch or
            a link counts with the MW that enter it at the bus named first, and storage with its
            discharge less its charge.
        min, max : float or list, optional
            The bounds, of which one is needed. A list has a value for each period.
        penalty : float or list, optional
            The price in $/MWh at which a bound may be passed. Without it the bounds are hard.
        over : {"period", "horizon"}
            Whether the bounds are on the MW in each period, or on the MWh of them all.

        Returns
        -------
        Case
            The edited copy.

        Raises
        ------
        InputError
            If an element is unknown, there is no bound, or `min` is above `max`.

        Examples
        --------
        >>> import cppa
        >>> case = cppa.make_case(branches={"from_bus": [1, 3], "to_bus": [2, 1]})
        >>> case.add_constraint("export", ["1-2", "1-3"], max=80).assumptions[-1]
        'edit: constraint export added: 1-2-1 + 1-3-1, at most 80 MW'
        """
        bounds = {"min": min, "max": max, "penalty": penalty, "over": over}
        return self._edit(add_constraint={"name": name, "elements": elements, **bounds})

    def window(
        self,
        start: int | str | date | None = None,
        *,
        hours: float | None = None,
        periods: int | None = None,
    ) -> "Case":
        """Take a day, or another stretch, out of a longer case.

        It begins in the state that the case does. `simulate` carries the state from day to day.

        Parameters
        ----------
        start : str, date or int, optional
            A date or a time such as "2020-07-06", or the number of a period. By default the first.
        hours, periods : optional
            Its length, in one or the other. By default it is a day.

        Returns
        -------
        Case
            The shorter copy, with its periods numbered from 1.

        Raises
        ------
        InputError
            If the case has no such periods.

        Examples
        --------
        >>> import cppa
        >>> cppa.read_case("resources/day").window(17, hours=4).periods.height
        4
        """
        return stretch(self, start, hours, periods)

    def _edit(self, **given: Any) -> "Case":
        from cppa.case.edits import apply_edits  # which a run with no edits need not load

        return with_methods(apply_edits(self, [given]))


def with_methods(case: tables.Case) -> Case:
    """Return the case as users are given it."""
    if isinstance(case, Case):
        return case
    return Case(**{field.name: getattr(case, field.name) for field in fields(Case)})
