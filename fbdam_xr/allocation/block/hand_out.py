"""One hand-out's households as batches of parts, and the rows that tie them together.

Those are the item caps, the nutrient floors and the mean. The mean's row is μ ≥ mean u, which
loses nothing, as a higher μ only raises the floors.

For max-min, ε is 1 less the least level: each basket's floor becomes 1 − ε, and the relative floor
becomes one row, ω · μ ≤ 1 − ε.
"""

import numpy as np

from fbdam_xr.allocation.block import compiled
from fbdam_xr.allocation.block.elimination import FactoredHouseholds
from fbdam_xr.allocation.block.fairness import Fairness
from fbdam_xr.allocation.block.layout import Layout
from fbdam_xr.allocation.block.levels import Levels
from fbdam_xr.allocation.block.supply import Supply
from fbdam_xr.allocation.policy.schema import RULE_DIALS
from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, flat, selected
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.problem.rows import rows_of
from fbdam_xr.solvers.bordered.builder import Terms
from fbdam_xr.solvers.bordered.problem import Group, Parts

FEWEST_IN_A_BATCH = 48  # households, which the inner loops are over
USUAL_ITEMS, MOST_WEIGHT = 40, 8.0  # tuned on scripts/benchmark_speed.py


class HandOut:
    """`problem` has only this hand-out, and the households `who` come to it."""

    def __init__(self, supply: Supply, goal: Goal, scenario: int, period: int) -> None:
        whole, self.key = supply.problem, (scenario, period)
        self.who = np.flatnonzero(whole.attends.values[self.key])
        self.problem = problem = (
            selected(whole, scenario=[scenario], period=[period], household=self.who)
            if whole.given_axes
            else whole
        )
        self.goal, self._supply, self.odds = goal, supply, whole.odds.values[scenario]
        self.households, weight = whole.households, problem.weight.values
        self.mass = flat(problem.heads) / self.households
        self.scale = np.where(weight > 0, weight, 1 / self.households)
        self.absent = ~supply.is_there[self.key].any(axis=0)
        self.unit = supply.unit * ~self.absent
        self.max_min = welfare.is_simple_max_min(whole)
        self.most_slack = 1.0 if self.max_min else whole.most_slack
        nutrient, household = map(flat, welfare.weights(problem))
        self._priority = np.outer(nutrient, household / flat(problem.heads))
        self._most_priority = self._priority.max() or 1.0

        border, items = supply.border, len(self.unit)
        self.t, self.capped = supply.t[self.key], items if problem.caps else 0
        self.deviation = border.totals(self.capped)
        self.utility, (self.weighted, self.covered) = border.totals(len(nutrient)), border.totals(2)
        self.mean, self.slack = border.variables(
            [1.0 * whole.absolute_floors, 0],
            [1, self.most_slack],
            [1.0 if whole.absolute_floors else 0.6, self.most_slack / 2],
        )
        self.fairness = Fairness(
            problem, self.mass, border, self.key, with_objective=goal.involves("utility")
        )
        self.layout, arrays = self._households()
        self.batches: list[tuple[np.ndarray, FactoredHouseholds]] = []
        self.groups = [self._group(site, arrays) for site in np.unique(problem.at_site.values)]
        self._add_rows()

    @property
    def plainly_infeasible(self) -> bool:
        lower, upper = flat(self.problem.lower), flat(self.problem.upper)
        return bool(lower[self._ruled_out()].any() or (lower > upper).any())

    def measure(self, name: str) -> tuple[Terms, float]:
        """A signed measure as terms on the border and a constant, before its odds."""
        problem, households = self.problem, self.households
        total = float(welfare.total_weights(problem).values[0])
        weighted = [(self.weighted, households * self._most_priority)]
        if name == "utility" and self.max_min:
            rising = np.isnan(fixed := self._fixed_levels()).any()
            return [(self.slack, -total * rising)], total * (1.0 if rising else fixed.min())
        if name == "utility" and problem.welfare.kind != "sum":
            terms, constant = self.fairness.equal_level
            terms = [(at, total * each) for at, each in terms]
            return terms + [
                (at, self.fairness.of_mean * each) for at, each in weighted
            ], total * constant
        if name == "utility" and not welfare.is_plain_sum(problem):
            return weighted, 0.0
        if name == "slack":
            return [(self.slack, -1.0 * (not self.max_min))], 0.0
        return [(self.covered if name == "coverage" else self.utility, households)], 0.0

    def _dial(self, name: str) -> np.ndarray:
        dims = RULE_DIALS[name]
        if name not in self.problem.dials:
            return np.full([self.problem.sizes[dim] for dim in dims], np.nan)
        values = flat(self.problem.dials[name])
        return np.where(self.absent, np.nan, values.T).T if dims[0] == "item" else values

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        """By limit: each item's load, and each household's most. A most of 0 is in `_ruled_out`."""
        if (limits := self.problem.limits) is None:
            return np.empty((0, len(self.unit))), np.empty((0, len(self.scale)))
        most = limits.amount.values
        return limits.content.values.T, np.where(most > 0, most, np.inf)

    def _ruled_out(self) -> np.ndarray:
        ruled_out = ~self._supply.is_there[self.key].T[:, self.problem.at_site.values]
        if (limits := self.problem.limits) is None:
            return ruled_out
        return ruled_out | ((limits.content.values > 0) @ (limits.amount.values == 0))

    def _pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the absorption curves: the nutrient, the content and the height. First pieces lead."""
        content = self.problem.content.values.T
        if (chords := self.problem.chords) is None:
            return np.arange(len(content)), content, np.zeros((len(content), 1))
        slope, height = chords.slope.values.T, chords.height.values.T
        piece, nutrient = np.nonzero(~np.isnan(slope))
        return (
            nutrient,
            slope[piece, nutrient, None] * content[nutrient],
            height[piece, nutrient, None],
        )

    def _least_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row that is no limit: each item's content, and each household's least."""
        table = [rows for rows in rows_of(self.problem).values() if not rows.is_limit]
        content = np.vstack([np.empty((0, len(self.unit))), *(r.content.values.T for r in table)])
        least = np.vstack([np.empty((0, len(self.scale))), *(flat(r.amount) for r in table)])
        return content[least.any(axis=1)], least[least.any(axis=1)]

    def _floor(self, name: str) -> np.ndarray:
        """The coefficients of μ and of ε."""
        floor = self._dial(name)
        soft = ~np.isnan(floor) & (name in self.problem.soft_floors)
        return np.stack([np.nan_to_num(floor), -1.0 * soft])

    def _fixed_levels(self) -> np.ndarray:
        """Leximin's, with NaN for those that are still being raised."""
        aim = self.problem.welfare
        if (fixed := aim.fixed_levels) is None:
            return np.full(len(self.scale), np.nan)
        return flat(fixed if aim.raises_only_the_rest else fixed.fillna(fixed.min()))

    def _basket_floor(self) -> tuple[np.ndarray, np.ndarray]:
        """Its coefficients of μ and of ε, and its limit."""
        if (least := self.problem.dials.get(LEAST_COVERAGE)) is not None:
            on_slack = -1.0 * (LEAST_COVERAGE in self.problem.soft_floors)
            return np.outer([0.0, on_slack], np.ones(len(self.scale))), -flat(least)
        if not self.max_min:
            return self._floor("adequacy_household"), np.isnan(self._dial("adequacy_household"))
        rising = np.isnan(fixed := self._fixed_levels())
        return np.stack([0.0 * rising, -1.0 * rising]), np.where(rising, -1.0, -fixed)

    def _households(self) -> tuple[Layout, dict[str, np.ndarray]]:
        problem, scale, need = self.problem, self.scale, flat(self.problem.requirement)
        claims, most_t = flat(problem.share) / scale, self._supply.most_t[self.key]
        cell = self._supply.unit[:, None] * scale
        lower = flat(problem.lower) / cell
        upper = np.where(self._ruled_out(), 0.0, flat(problem.upper) / cell)
        pinned = lower >= upper
        # Nobody can be further from a share than the whole supply, so twice that is no cap.
        everything = 1 / (scale * np.minimum(flat(problem.heads), 1))
        basis, no_cap = flat(problem.basis) / scale, 2 * everything
        pair_cap = np.fmin(self._dial("equity_pair") * basis, no_cap)
        holds_anyway = (upper == 0) & (pair_cap >= claims)
        pair_cap = np.where(holds_anyway, claims + 1, pair_cap)
        most = np.minimum(claims + pair_cap, everything) * most_t[:, None]
        pair_floor = self._floor("adequacy_pair")
        capped = slice(self.capped)
        bulk = self.unit / (self.unit.sum() or 1.0)
        basket_cap = np.fmin(self._dial("equity_household") * basis, no_cap) * bulk[:, None]
        load, most_load = self._limits()
        held, least = self._least_totals()
        nutrient, content, height = self._pieces()
        needs = np.where(need > 0, need, np.inf)
        at = Layout(
            np.vstack([content, load, held]) * self.unit,
            nutrient,
            bulk[capped],
            self._supply.border.start_of(self.t),
            most_t,
            lower=bool((~pinned & ((lower > 0) | (pair_cap > claims))).any()),
            upper=bool((~pinned & (upper < most)).any()),
            nonnegative=bool(pair_floor[1].any()),
            understated=self.goal.involves("coverage"),
            linked=[
                np.ones(len(cell)),
                ~np.isnan(self._dial("equity_item"))[capped],
                self._supply.free[self.key][capped],
            ],
        )
        # Where a family's row does not apply, its limit is moved out of reach.
        limits = np.zeros((at.rows, len(scale)))
        if at.lower:
            limits[at.lower] = pinned - lower
        if at.upper:
            limits[at.upper] = np.minimum(upper, 2 * np.maximum(most, lower) + 1) + pinned
        limits[at.full], limits[at.basket_cap] = 1, not self.capped
        limits[at.nutrition] = height + 2 * (need[nutrient] == 0)
        limits[at.limit] = np.vstack([np.ones_like(most_load), np.where(least > 0, -1.0, 1.0)])
        basket_floor, limits[at.basket_floor] = self._basket_floor()
        return at, {
            "mass": self.mass,
            "size": scale * self.households,
            "claims": claims,
            "per_need": scale
            / np.vstack([needs[nutrient], -most_load, np.where(least > 0, least, np.inf)]),
            "lower": lower,
            "upper": np.maximum(np.minimum(upper, most), lower),
            "pinned": pinned,
            "pair_cap": pair_cap[capped],
            "basket_cap": basket_cap[capped],
            "pair_floor": pair_floor,
            "basket_floor": basket_floor,
            "most_deviation": pair_cap[capped] * most_t[capped, None],
            "limits": limits,
            "priority": self._priority / self._most_priority,
        }

    def _group(self, site: int, arrays: dict[str, np.ndarray]) -> Group:
        there = np.flatnonzero(self.problem.at_site.values == site)
        batch, cells = compiled.fastest()
        count = -(-len(there) // max(cells // len(self.unit), FEWEST_IN_A_BATCH))
        count = min(count + count % 2 if count > 1 else 1, len(there))
        parts: list[Parts] = []
        for who in np.array_split(there, count):
            own = batch(self.layout, **{k: a.take(who, axis=-1) for k, a in arrays.items()})
            self.batches.append((who, own))
            terms = self.fairness.terms_for(who)
            parts.append(Levels.of(own, self.fairness.weights, terms) if terms else own)
        handed_out, entries = self._supply.handed_out[self.key][site], self.fairness.entries
        totals = np.concatenate(
            [handed_out, self.deviation, self.utility, [self.weighted, self.covered]]
        )
        shared = np.append(self.t[: self.capped], [self.mean, self.slack])
        return Group(
            parts,
            np.concatenate([totals, *(each[:1] for each in entries)]),
            np.concatenate([shared, *(each[1:] for each in entries)]),
            np.concatenate([totals, shared, *entries]),
            self._row_weight(len(parts[0].limits)),
        )

    def _row_weight(self, rows: int) -> np.ndarray:
        """With many items, the rows on cells would drown the few that carry the objective."""
        at, many = self.layout, max(self.layout.items / USUAL_ITEMS, 1.0)
        weight = np.full(rows, min(many, MOST_WEIGHT))
        weight[: at.full.start] = 1.0
        return weight

    def _add_rows(self) -> None:
        def add(name: str, terms: Terms, limit: object, applies: object = True) -> None:
            self._supply.border.add_rows((name, self.key), terms, limit, applies)

        mean, slack, both_ways = self.mean, self.slack, np.array([1, -1])
        cap, (on_mean, on_slack) = self._dial("equity_item"), self._floor("adequacy_nutrient")
        per_head, is_relative = 1 / self.mass.sum(), not self.problem.absolute_floors
        cap, t = cap[: self.capped], self.t[: self.capped]
        add("equity_item", [(self.deviation, 1), (t, -np.nan_to_num(cap))], 0, ~np.isnan(cap))
        floors = [(mean, on_mean), (slack, on_slack), (self.utility, -per_head)]
        add("adequacy_nutrient", floors, 0, ~np.isnan(self._dial("adequacy_nutrient")))
        add("mean", [(self.utility, per_head / len(self.utility)), (mean, -1)], 0, is_relative)
        add("mean_range", [(mean, both_ways)], [1.5, 0], is_relative)
        add("slack_range", [(slack, both_ways)], [self.most_slack, 0], self.most_slack > 0)
        if self.max_min and "adequacy_household" in self.problem.dials:
            fixed, floor = self._fixed_levels(), np.nanmax(self._dial("adequacy_household"))
            first = np.isnan(fixed).all()
            add(
                "least_level",
                [(mean, floor), (slack, 1.0 * first)],
                1.0 if first else np.nanmin(fixed),
            )
