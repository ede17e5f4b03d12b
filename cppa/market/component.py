"""What each kind of participant or limit offers, so that nothing else need know it by name."""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import polars as pl

from cppa.case.tables import Case
from cppa.market.columns import constant
from cppa.market.coupling import Coupling
from cppa.market.elements import Elements
from cppa.market.grid import Grid
from cppa.market.market import Market, Values
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.settings import Settings

Tables = Mapping[str, pl.DataFrame]
TableMakers = dict[str, Callable[[], pl.DataFrame | None]]
Built = TypeVar("Built")


class Change(Enum):
    """What a separator has done to the model between two rounds."""

    ADDED = auto()  # it only added rows, so the next solution is no further outside them
    DROPPED = auto()  # it also dropped rows, so the next solution may be worse
    REWRITTEN = auto()  # the same may happen, and the clearing model must be built again


class Separator(Protocol):
    """A family of constraints that is left out at first, and added where it is violated."""

    def violation(self, cleared: ClearingSolution) -> float:
        """How far a solution is outside the constraints, on the scale of `cuts.tolerance`."""

    def add_rows(self, last_round: bool) -> Change:
        """Cut off the solution that was measured last. `last_round` if only one more follows."""


class Plan(NamedTuple):
    """A day-ahead result, as one window of real time sees it."""

    tables: Tables
    schedule: Values  # what the components read in those
    edges: Floats  # the hours into the day at which the window's periods begin, and the last ends
    opening: Case  # the state in which real time began the day
    state: Case  # and that in which it begins the window


class Component:
    """One kind of participant or limit, for one run. It holds arrays, and no object for each row.

    Every method has a default. A limit on what others do needs only `couplings`.
    """

    of_network: ClassVar[bool] = False  # whether its limits are listed among the network's
    decision: ClassVar[str] = ""  # the name of its whole-numbered quantity, if it has one
    # Whether the rule ip leaves that free, for as long as the solution then needs no fraction.
    is_held_on_demand: ClassVar[bool] = False

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.grid = grid
        self.settings = settings

    @property
    def is_present(self) -> bool:
        """Whether the run has anything of this kind."""
        return True

    def build(self, market: Market) -> Any:
        """Add its variables, own rows and costs, and publish its quantities."""

    def couplings(self, market: Market) -> Iterable[Coupling]:
        """Its rows on any component's quantities, the network's flows included."""
        return ()

    def separators(self) -> Iterable[Separator]:
        """What finds those of its couplings that are added only when they are violated."""
        return ()

    def add_broken_limits(self, flows: Floats) -> bool:
        """Add the couplings that these DC flows in per unit break, and say if there are any."""
        return False

    def concede(self, cleared: ClearingSolution) -> bool:
        """Give up any of its limits that a solution shows cannot be met, and say if it has."""
        return False

    def decided(self, market: Market, x: Floats) -> Floats:
        """Its `decision` at a point, which is whole wherever the point could be followed."""
        return market[self.decision].at(x)

    def warm(self, tables: Tables) -> None:
        """Begin from what an earlier result knows."""

    def limits(self, cleared: ClearingSolution) -> Iterable[pl.DataFrame]:
        """Its own limits that bind, as `limit_rows`. Those of its couplings come by themselves."""
        return ()

    def obstacles(self, cleared: ClearingSolution) -> Iterable[pl.DataFrame]:
        """Its limits that stand in the way, in the solution of an elastic problem."""
        return ()

    def out_of_reach(self, misses: Values) -> Iterable[tuple[str, float, str]]:
        """Words around an amount, for its own equations that an elastic problem misses."""
        return ()

    def remedies(self) -> set[str]:
        """Which of "shortage", "surplus" and "overload" a price would let it have."""
        return set()

    def voltage_buses(self, cleared: ClearingSolution) -> Ints:
        """The buses at which it can vary its reactive power, and so hold the voltage."""
        return np.empty(0, np.int64)

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """What makes its rows of each table. Several components may add to one."""
        return {}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """Its keys of the summary. Any `warnings` are added to the others."""
        return {}

    def notes(self) -> list[str]:
        """Warnings about its data, which hold whatever the outcome."""
        return []

    def read(self, tables: Tables) -> dict[str, Floats]:
        """Its quantities in a Result's tables."""
        return {}

    def read_coupling(self, coupling: Coupling, tables: Tables) -> tuple[Floats, Floats] | None:
        """The true prices and the sums of one of its couplings, from a Result's tables.

        None leaves them to the table `constraints`.
        """
        return None

    def network_cost(self, tables: Tables) -> float:
        """The weighted $/h that it costs the network's operator, in a Result's tables."""
        return 0.0

    def end_state(self, tables: Tables, period: int, following: Case) -> Case:
        """The `following` case, begun as a result leaves things after so many periods."""
        return following

    @staticmethod
    def for_rolling(case: Case, settings: Settings, first: int) -> Case:
        """A long case, made fit to be cleared one window after another from period `first`."""
        return case

    @staticmethod
    def within_reach(case: Case) -> Case:
        """A window eased, with an assumption to say so, where it asks too much of its state."""
        return case

    def follow(self, plan: Plan, step: Case) -> Case:
        """A window of real time, held to what this component of the day-ahead market planned."""
        return step

    def let_go(self, plan: Plan, step: Case) -> Case:
        """The same window, held less firmly because load would be shed. Else `step` itself."""
        return step


class Participant(Component, Generic[Built]):
    """A kind that buys and sells at buses, and so has accounts.

    A schedule has its quantities in MW, and prices are weighted as the grid's costs are.
    """

    kind: ClassVar[str]  # of its rows in tables, and the beginning of its quantities' names
    table: ClassVar[str]  # of the Case
    sells: ClassVar[bool] = True  # whether tables count its power as output, and not as demand
    is_made_whole_by_day: ClassVar[bool] = True  # not if one day's loss buys the next one's gain

    held_while_mixed: ClassVar[float] = np.nan  # its decision, where `stand_in` will follow

    def __init__(self, grid: Grid, settings: Settings) -> None:
        super().__init__(grid, settings)
        self.elements: Elements = grid.elements(self.table)

    @property
    def is_tied(self) -> bool:
        """Whether more than its offer and its range bears on what it does in a single interval."""
        return False

    def built(self, market: Market) -> Built:
        """What `build` returned for this market."""
        return market.built[type(self)]

    def only(self, owners: Mask) -> Self:
        """The same kind, with only some rows of its table."""
        return type(self)(self.grid.with_elements(self.elements.only(owners)), self.settings)

    def is_own_hull(self, market: Market) -> bool:
        """Whether its relaxation in this market is known to be its convex hull."""
        return False

    def stretches(self, decisions: Floats) -> tuple[Mask, Floats]:
        """Where a schedule begins a stretch that can be dispatched apart from the one before.

        The second array is the part of each entry's cost that depends on the stretch before.
        """
        return self.elements.period == 0, np.zeros(len(decisions))

    def stand_in(self, market: Market, owners: Mask, mixed: Mapping[str, Affine]) -> None:
        """Let these quantities, paid for elsewhere, be those of some rows of its table."""
        raise NotImplementedError

    def offered(self) -> tuple[Floats, Floats]:
        """The weighted $/MWh and the MW of what it offers, which tell the size of prices."""
        return np.empty(0), np.empty(0)

    def strays(self, schedule: Values) -> Iterable[Floats]:
        """The MW by which a schedule is outside its ranges, by a check that shares no row."""
        return ()

    def margins(self, cleared: ClearingSolution) -> pl.DataFrame | None:
        """Its rows of `margins`, with the `position` of each element and weighted prices."""
        return None

    def dispatch(self, cleared: ClearingSolution, **more: Floats) -> pl.DataFrame:
        """Its rows of the table `dispatch`. A model without reactive power has null for it."""
        products = "pq" if cleared.market.reactive else "p"
        power = {product: cleared[f"{self.kind}.{product}"] for product in products}
        table = self.elements.tabulate("bus", "id", **more, **power)
        table.insert_column(1, constant("kind", self.kind, table.height))
        return (
            table if "q" in power else table.hstack([constant("q", None, len(table), pl.Float64)])
        )

    def read(self, tables: Tables) -> dict[str, Floats]:
        """Its power in `dispatch`."""
        rows = self.elements.read(tables["dispatch"].filter(kind=self.kind), "bus", "id")
        return {f"{self.kind}.{name}": rows[name].fill_null(0.0).to_numpy() for name in "pq"}

    def violated(self, tables: Tables, kind: str) -> Floats:
        """Each element's amount of one kind in a Result's `violations`."""
        if "violations" not in tables or tables["violations"].is_empty():
            return np.zeros(len(self.elements))
        rows = self.elements.read(tables["violations"].filter(kind=kind), "element")
        return rows["amount"].fill_null(0.0).to_numpy()

    def cost(self, schedule: Values) -> Floats:
        """The weighted $/h that a schedule costs each element, as the clearing counts it."""
        raise NotImplementedError

    def deficit(self, schedule: Values, revenue: Floats, cost: Floats) -> Floats:
        """What a make-whole payment would cover, in each period, if its sum is above zero."""
        return cost - revenue

    def operation(self, schedule: Values) -> pl.DataFrame | None:
        """Its rows of a simulation's `units`: what each made, curtailed and emitted."""
        return None

    def reserve_rows(self, schedule: Values, prices: Values) -> pl.DataFrame | None:
        """Its rows of `reserves`, for a schedule at any prices of reserve."""
        return None

    def outsiders(self) -> tuple[Elements, Floats, Floats] | None:
        """Its elements that are outside the grid but have accounts, with their price and cost."""
        return None

    def respond(self, prices: Values, held: Values) -> dict[str, Floats] | None:
        """Its most profitable schedule at these prices.

        None leaves that to a solver, and so does NaN in all the quantities of one element.
        """
        return None
