"""A feasible plan from the point at which the block engine was stopped.

The point's purchases and flows are cut to what money, room and food allow. Its amounts then move
toward the fair shares, which keep the caps if any plan does, until every rule holds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.axes import AXES, HAND_OUT
from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.allocation.problem.deviations import Amounts, cap_needed
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import wasted
from fbdam_xr.allocation.problem.rows import excess, rows_of
from fbdam_xr.allocation.solving.polishing import Values, polished
from fbdam_xr.fairness.bisection import largest_feasible

WITHIN = 0.02
FILLINGS, MOST_TRIES = 3, 4


def plan_from(problem: Problem, point: Values) -> Values:
    """Empty if that gives no plan. A purchase that would be wasted is dropped, and at last all."""
    purchase, least = point["purchase"], problem.least_purchase
    for tries_left in reversed(range(MOST_TRIES)):
        purchase = purchase if tries_left else least
        found, released = _supply(problem, point | {"purchase": purchase})
        if (allocation := _amounts(problem, point["allocation"], released)) is None:
            if purchase is least:
                break
            purchase = least
            continue
        utility = _utility(problem, allocation)
        found |= {
            "allocation": allocation,
            "utility": utility,
            "slack": nourishment.slack_needed(problem, utility)[0],
            "leftover": problem.zeros(*AXES, "item")
            + released
            - _by_site(problem, allocation.values),
        }
        if not (waste := wasted(problem, polished(problem, found))).any():
            return found
        purchase = purchase.copy(data=np.where(waste, least, purchase))
    return {}


def _supply(problem: Problem, point: Values) -> tuple[Values, np.ndarray]:
    """The purchases and flows, and what each site then has for each hand-out."""
    least, cost = problem.least_purchase.values, problem.cost.values
    more = point["purchase"].values.clip(least, problem.most_purchase.values) - least
    spent, committed = (more @ cost).sum(axis=1)[None], (least @ cost).sum(axis=1)
    if problem.routes:
        spent = spent + np.einsum("stril,ri->st", point["transfer"], problem.routes.freight)
    part = _part(problem.budget - committed.sum(), spent.sum(axis=1)).min()
    if problem.period_budget is not None:
        part = min(part, _part(problem.period_budget.values - committed, spent).min())
    more = np.where(problem.in_packs, np.floor(part * more), part * more)
    found = {"purchase": problem.least_purchase + more}
    if (stores := problem.stores) is None:
        return found, problem.stock.values.sum(axis=4) + least + more
    held = problem.stock.values + (least + more)[..., None] * stores.joins.values[:, None]
    kept, bulk = point["kept"].values.clip(min=0), stores.bulk.values
    room = (problem.zeros("period", "site") + stores.storage).values
    wanted = part * point["transfer"].values if problem.routes else np.empty(0)
    for t in range(problem.sizes["period"]):
        if t:
            held[:, t] += kept[:, t - 1] * (1 - stores.spoilage.values[:, None])
        if problem.routes:
            wanted[:, t] = _move(problem, held[:, t], wanted[:, t])
        kept[:, t] = _within(np.minimum(kept[:, t], held[:, t].clip(min=0)), bulk, room[t])
    found["kept"] = point["kept"].copy(data=kept)
    if problem.routes:
        found["transfer"] = point["transfer"].copy(data=wanted)
    return found, (held - kept).sum(axis=4).clip(min=0)


def _move(problem: Problem, held: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """As much of `wanted` as is there to send, in rounds, as food may pass through a site."""
    assert problem.stores is not None
    assert problem.routes is not None
    arrives = problem.routes.arrives.transpose("site", "route").values
    wanted = _within(wanted, problem.stores.bulk.values, problem.routes.capacity.values)
    moved = np.zeros_like(wanted)
    for _ in range(len(arrives) - 1):
        leaving = np.einsum("kr,sril->skil", 1.0 * (arrives < 0), wanted - moved)
        step = (wanted - moved) * _part(held, leaving)[:, arrives.argmin(axis=0)]
        held += np.einsum("kr,sril->skil", arrives, step)
        moved += step
    return moved


def _within(flow: np.ndarray, bulk: np.ndarray, room: np.ndarray) -> np.ndarray:
    return flow * _part(room, flow.sum(axis=3) @ bulk)[..., None, None]


def _amounts(problem: Problem, given: xr.DataArray, released: np.ndarray) -> xr.DataArray | None:
    available = problem.zeros(*HAND_OUT, "item") + released.sum(axis=2)
    shares = problem.share.values * available.values[..., None]
    far = _fitted(problem, given.values, released)
    if (_by_site(problem, far) > released * (1 + DUST)).any():  # by the lower bounds
        return None

    def blend(near: np.ndarray, part: float) -> xr.DataArray:
        return given.copy(data=near + part * (far - near))

    def holds(near: np.ndarray, part: float) -> bool:
        return _keeps_rules(problem, Amounts(blend(near, part), available))

    # Where some cannot take a purchase, the others must have more than their shares.
    anchors = (_fitted(problem, shares, released, fillings) for fillings in (FILLINGS, 0))
    near = next((each for each in anchors if holds(each, 0.0)), None)
    if near is None:
        return None
    # An early point can be worse than the fair shares.
    blends = (blend(near, part) for part in _largest(partial(holds, near)) * np.linspace(0, 1, 4))
    return max(
        blends, key=lambda x: float(problem.expected(welfare.values(problem, _utility(problem, x))))
    )


def _fitted(
    problem: Problem, amounts: np.ndarray, released: np.ndarray, fillings: int = FILLINGS
) -> np.ndarray:
    """Within the bounds, the supply and the limits. Each filling scales them up to the supply."""
    lower, upper = problem.lower.values, problem.upper.values
    above, spare = amounts.clip(lower, upper) - lower, released - _by_site(problem, lower)
    for most in [1e3] * fillings + [1.0]:
        factor = _part(spare, _by_site(problem, above), most).swapaxes(2, 3)
        above = np.minimum(above * factor[..., problem.at_site.values], upper - lower)
    if limits := problem.limits:
        load = limits.content.values.T
        above *= _part(limits.amount.values - load @ lower, load @ above).min(axis=2, keepdims=True)
    return lower + above


def _keeps_rules(problem: Problem, plan: Amounts) -> bool:
    covered = nourishment.coverage(problem, plan.allocation)
    beyond: list[Any] = [
        cap_needed(problem, plan, name) - cap for name, cap in problem.caps.items()
    ]
    beyond += [excess(rows, plan.allocation.values) for rows in rows_of(problem).values()]
    for name, gap in nourishment.floor_shortfalls(problem, covered).items():
        if (problem.absolute_floors or name == LEAST_COVERAGE) and name not in problem.soft_floors:
            beyond.append(gap)
    return not any((each > DUST).any() for each in beyond)


def _utility(problem: Problem, allocation: xr.DataArray) -> xr.DataArray:
    """Coverage, cut at the highest level at which the floors hold. At the lowest, all are equal."""
    coverage = nourishment.coverage(problem, allocation) * problem.attends
    if problem.absolute_floors and not problem.jain:
        return coverage

    def holds(level: float) -> bool:
        slack, hard = nourishment.slack_needed(problem, coverage.clip(max=level))
        return hard <= DUST and not (problem.penalty and slack.any())

    return coverage.clip(max=_largest(holds))


def _largest(holds: Callable[[float], bool]) -> float:
    return largest_feasible(lambda value: value if holds(value) else None, WITHIN)


def _by_site(problem: Problem, amounts: np.ndarray) -> np.ndarray:
    serves = problem.serves.transpose("household", "site").values
    return ((amounts * problem.heads.values[:, :, None]) @ serves).swapaxes(2, 3)


def _part(there: np.ndarray | float, wanted: np.ndarray, most: float = 1.0) -> np.ndarray:
    there, wanted = np.broadcast_arrays(there, wanted)
    return np.divide(there, wanted, out=np.ones(wanted.shape), where=wanted > 0).clip(0, most)
