"""The specification's section 2.4 written out row by row for SciPy: a second formulation."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import fbdam_xr as fx


def dial_at(dial, *labels):
    """The value for one cell, or None."""
    if not isinstance(dial, dict):
        return dial
    own = dial.get(labels[0], {})
    if isinstance(own, dict) and labels[1:] and (labels[1] in own or "default" in own):
        return dial_at(own, *labels[1:])
    return dial_at(dial.get("default"), *labels[1:]) if isinstance(own, dict) else own


class Program:
    def __init__(self):
        self.columns, self.rows = {}, []

    def column(self, name, lower, upper, integer=False):
        self.columns[name] = (len(self.columns), lower, upper, integer)

    def at_most(self, terms, limit):
        self.rows.append((terms, limit))

    def at_least(self, terms, limit):
        self.at_most([(-factor, name) for factor, name in terms], -limit)

    def vector(self, terms):
        row = np.zeros(len(self.columns))
        for factor, name in terms:
            row[self.columns[name][0]] += factor
        return row

    def best(self, terms=None):
        """The greatest value of `terms` (the objective by default), or None if infeasible."""
        _, lower, upper, integer = zip(*self.columns.values(), strict=True)
        matrix = np.array([self.vector(terms) for terms, _ in self.rows])
        result = milp(
            -self.vector(terms or self.objective),
            constraints=LinearConstraint(matrix, ub=[limit for _, limit in self.rows]),
            bounds=Bounds(lower, upper),
            integrality=integer,
            options={"mip_rel_gap": 0},
        )
        assert result.status in (0, 2), result.message
        return -result.fun if result.status == 0 else None


class Textbook(Program):
    def __init__(self, data, policy):
        super().__init__()
        items, nutrients, homes = (list(data[d].values) for d in ("item", "nutrient", "household"))
        at = {name: array.to_series().to_dict() for name, array in data.items()}
        weight = {h: at["members"][h] / sum(at["members"].values()) for h in homes}
        equity, adequacy = policy.get("equity", {}), policy.get("adequacy", {})
        takes = {
            cell: most > 0 or equity.get("among") != "eligible"
            for cell, most in at["upper"].items()
        }
        claimed = {i: sum(weight[h] * takes[i, h] for h in homes) or 1 for i in items}
        share = {(i, h): weight[h] * takes[i, h] / claimed[i] for i, h in takes}
        basis = share if equity.get("basis") == "share" else dict.fromkeys(share, 1)
        budget, penalty = policy.get("budget") or 0, adequacy.get("penalty")
        stock, whole = at["stock"], policy.get("units") == "whole"
        cost = {i: np.nan_to_num(at["cost"][i]) for i in items}

        self.column("eps", 0, 0 if penalty is None else 10)
        for i in items:
            most = budget / cost[i] if cost[i] > 0 else 0
            self.column(("y", i), 0, most)
            self.column(("active", i), 0, 1, integer=True)
            for h in homes:
                integer = whole and not at["divisible"][i]
                self.column(("x", i, h), at["lower"][i, h], at["upper"][i, h], integer)
                self.column(("d", i, h), 0, np.inf)
                for sign in (1, -1):
                    terms = [
                        (sign, ("x", i, h)),
                        (-sign * share[i, h], ("y", i)),
                        (-1, ("d", i, h)),
                    ]
                    self.at_most(terms, sign * share[i, h] * stock[i])
                if (rho := dial_at(equity.get("pair"), i, h)) is not None:
                    cap = rho * basis[i, h]
                    self.at_most([(1, ("d", i, h)), (-cap, ("y", i))], cap * stock[i])
            self.at_most([(1, ("x", i, h)) for h in homes] + [(-1, ("y", i))], stock[i])
            self.at_most([(1, ("y", i)), (-most, ("active", i))], 0)
            waste = [(-1, ("x", i, h)) for h in homes] + [(1, ("y", i)), (stock[i], ("active", i))]
            self.at_most(waste, 0)
            if (alpha := dial_at(equity.get("item"), i)) is not None:
                terms = [(1, ("d", i, h)) for h in homes] + [(-alpha, ("y", i))]
                self.at_most(terms, alpha * stock[i])
        self.at_most([(cost[i], ("y", i)) for i in items], budget)
        for h in homes:
            if (beta := dial_at(equity.get("household"), h)) is not None:
                terms = [(1, ("d", i, h)) for i in items]
                terms += [(-beta * basis[i, h], ("y", i)) for i in items]
                self.at_most(terms, beta * sum(basis[i, h] * stock[i] for i in items))
        for (limit, h), most in at.get("limit_amount", {}).items():
            self.at_most([(at["limit_content"][i, limit], ("x", i, h)) for i in items], most)

        pairs = list(product(nutrients, homes))
        for n, h in pairs:
            self.column(("u", n, h), 0, 1)
            self.column(("c", n, h), 0, 1)
            food = [(-at["content"][i, n], ("x", i, h)) for i in items]
            self.at_most([(at["requirement"][n, h], ("c", n, h)), *food], 0)
            self.at_most([(1, ("u", n, h)), (-1, ("c", n, h))], 0)
        floors = [
            *(("household", (h,), [(n, h) for n in nutrients]) for h in homes),
            *(("nutrient", (n,), [(n, h) for h in homes]) for n in nutrients),
            *(("pair", pair, [pair]) for pair in pairs),
        ]
        for name, labels, group in floors:
            if (floor := dial_at(adequacy.get(name), *labels)) is not None:
                mean = [(floor / len(pairs), ("u", *pair)) for pair in pairs]
                slack = [(-1, "eps")] if name in adequacy.get("soft", [name]) else []
                self.at_most(mean + [(-1 / len(group), ("u", *pair)) for pair in group] + slack, 0)

        self.utility = [(1, ("u", *pair)) for pair in pairs]
        self.objective = [*self.utility, (-(penalty or 0), "eps")]
        self.coverage = [(1, ("c", *pair)) for pair in pairs]
        self.kept = [(-1, ("y", i)) for i in items]
        self.kept += [(1, ("x", i, h)) for i, h in product(items, homes)]
        self.saved = [(-cost[i], ("y", i)) for i in items]


def assert_lexicographic_optimum(inputs, policy):
    """The objective, and then each tie-break, is the second formulation's."""
    run = fx.solve(inputs, policy, overrides={"measure": "utility"})
    textbook = Textbook(fx.load(inputs), policy)
    if (best := textbook.best()) is None:
        assert run.status == "infeasible"
        return run
    assert run.status == "optimal"
    assert run.objective == pytest.approx(best, abs=2e-5)
    assert run.bound >= best - 1e-6
    reached = [
        (textbook.utility, run.total_utility),
        ([(-1, "eps")], -run.slack),
        (textbook.coverage, run.total_coverage),
        (textbook.kept, run.stock.sum() - run.total_undistributed),
        (textbook.saved, -run.total_spent),
    ]
    for stage, (terms, value) in enumerate(reached):
        if stage and (best := textbook.best(terms)) is not None:
            assert float(value) >= best - 2e-3, f"tie-break {stage}"
        textbook.at_least(terms, float(value) - 1e-9)
    return run
