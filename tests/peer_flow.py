"""A priced dispatch as a pandapower network, built from the case's and the result's tables."""

import warnings

import numpy as np
import pandapower as pp

KV = 100.0


class PeerFlow:
    """Units share an imbalance by their capacities, and keep to their reactive limits."""

    def __init__(self, case, result):
        self.net = net = pp.create_empty_network(sn_mva=case.base_mva)
        buses = case.buses["bus"].to_list()
        pp.create_buses(net, len(buses), KV, index=buses)
        held = dict(result.voltages.select("bus", "magnitude").fill_null(1.0).iter_rows())
        self.branches = {}
        for row in case.branches.filter("in_service").iter_rows(named=True):
            self.branches["{from_bus}-{to_bus}-{circuit}".format(**row)] = self._branch(case, row)
        units = result.dispatch.filter(kind="generator", commitment=1.0)
        units = units.join(case.generators, ["bus", "id"])
        pp.create_gens(
            net,
            units["bus"].to_list(),
            units["p"].to_numpy(),
            [held[bus] for bus in units["bus"]],
            name=[f"gen-{bus}-{label}" for bus, label in units.select("bus", "id").iter_rows()],
            min_q_mvar=units["q_min"].to_numpy(),
            max_q_mvar=units["q_max"].to_numpy(),
            slack_weight=units["p_max"].to_numpy(),
        )
        # pandapower's slack has no reactive limits, so it is one that carries next to nothing.
        source = pp.create_bus(net, KV)
        pp.create_impedance(net, source, units["bus"][0], 0, 1e4, case.base_mva)
        pp.create_ext_grid(net, source, held[units["bus"][0]], slack_weight=0.0)
        loads = case.loads.filter("in_service")
        pp.create_loads(net, loads["bus"].to_list(), loads["p"].to_numpy(), loads["q"].to_numpy())
        links = result.flows.filter(kind="link").join(case.links, ["from_bus", "to_bus", "circuit"])
        for row in links.iter_rows(named=True):
            for end in ("from", "to"):
                bus = row[f"{end}_bus"]
                ends = {
                    f"{s}_q_mvar": np.clip(row[f"q_{end}_{s}"], -1e4, 1e4) for s in ("min", "max")
                }
                pp.create_gen(net, bus, -row[f"p_{end}"], held[bus], slack_weight=0.0, **ends)
        for bus, g, b in case.shunts.select("bus", "g", "b").iter_rows():
            pp.create_shunt(net, bus, -b, g)
        angles = np.append(result.voltages["angle"].fill_null(0).to_numpy(), 0.0)
        angles[:-1] -= angles[buses.index(units["bus"][0])]
        self._start = {"init_vm_pu": [*held.values(), 1.0], "init_va_degree": angles}

    def after(self, outage):
        """Each branch's MVA at its worse end and each bus's voltage, or None with no solution."""
        net = self.net
        kind, index = self.branches.get(outage, ("gen", net.gen["name"] == outage))
        net[kind].loc[index, "in_service"] = False
        limits = net.gen[["min_q_mvar", "max_q_mvar"]].copy()
        try:
            self._solve()
        except pp.LoadflowNotConverged:
            return None
        finally:
            net[kind].loc[index, "in_service"] = True
            net.gen[limits.columns] = limits
        found = {f"bus {bus}": value for bus, value in net.res_bus["vm_pu"].iloc[:-1].items()}
        carried = {
            kind: np.maximum(*(np.hypot(table[f"p_{e}_mw"], table[f"q_{e}_mvar"]) for e in ends))
            for kind, table, ends in (
                ("impedance", net.res_impedance, ("from", "to")),
                ("trafo", net.res_trafo, ("hv", "lv")),
            )
        }
        return found | {name: carried[kind][at] for name, (kind, at) in self.branches.items()}

    def _solve(self):
        """pandapower never lets a unit come back from a limit, so one that should is freed."""
        net = self.net
        options = {"enforce_q_lims": True, "distributed_slack": True, "max_iteration": 30}
        while True:
            with warnings.catch_warnings(action="ignore"):
                pp.runpp(net, numba=False, lightsim2grid=False, **options, **self._start)
            rise = net.res_gen["vm_pu"] - net.gen["vm_pu"]
            is_free = net.gen["in_service"] & (net.gen["min_q_mvar"] < net.gen["max_q_mvar"])
            wrong = {
                limit: is_free
                & (sign * rise > 1e-6)
                & (sign * (net.res_gen["q_mvar"] - net.gen[limit]) > -1e-6)
                for limit, sign in (("max_q_mvar", 1), ("min_q_mvar", -1))
            }
            if not any(units.any() for units in wrong.values()):
                return
            net.gen.loc[wrong["max_q_mvar"], "max_q_mvar"] = 1e4
            net.gen.loc[wrong["min_q_mvar"], "min_q_mvar"] = -1e4

    def _branch(self, case, row):
        ends = row["from_bus"], row["to_bus"]
        base = case.base_mva
        if row["tap"] == 1 and row["shift"] == 0:
            at = pp.create_impedance(self.net, *ends, row["r"], row["x"], base, bf_pu=row["b"] / 2)
            return "impedance", at
        assert row["b"] == 0
        at = pp.create_transformer_from_parameters(
            *(self.net, *ends, base, KV * row["tap"], KV),
            *(100 * row["r"], 100 * np.hypot(row["r"], row["x"]), 0, 0, row["shift"]),
        )
        return "trafo", at
