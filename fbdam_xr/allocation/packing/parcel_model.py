"""The contents of standard parcels, as a MILP in steps of each item.

A basket is its parcel, without what the household cannot take, plus extras. In a small case every
household is in the model, with whole extras and a choice of parcel, so the optimum is exact. In a
large one the parcels' groups are given, and each size of household in each has a mean basket. A
top-up bag is for each person beyond the smallest household in a group.
"""

from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.model.build import new_model
from fbdam_xr.allocation.packing.hand_out import HandOut
from fbdam_xr.allocation.packing.score_model import add_score, by_household, means, numbered
from fbdam_xr.allocation.packing.scores import Scores
from fbdam_xr.allocation.problem.definition import Firmness, Parcels
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

PER_EXTRA_TOO_MANY, FOR_THE_GIVEN_GROUP = 0.06, 1e-7
# Of a group. What fewer can take is an extra, or most would take it out again.
LEAST_TAKERS = 2 / 3
PER_DISTANCE = 7e-4  # from the plain share, for one pack
MOST_SIZES = 6  # in one group, beyond which the larger households share a mean basket
LEAN = 0.008  # of coverage
PRESSURE = 2.0  # on the floors of a mean basket, which extras can still mend
MOST_SECONDS, GAP = 60, 0.01
ROOT_NODE_ONLY = {
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@strict_arithmetic()
def exact(
    hand_out: HandOut, rules: Parcels, group: np.ndarray, is_free: bool, control: Control
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The contents by item and parcel, each household's parcel, and the baskets."""
    m, everyone, count = new_model(), np.arange(len(group)), rules.count
    upper = _cells(np.minimum(hand_out.most, hand_out.supply[:, None]))
    most, takes = upper.max("household"), upper > 0
    given = xr.DataArray(np.eye(count)[group], {"household": everyone, "parcel": np.arange(count)})
    chosen = m.add_variables(
        given * (not is_free), given.clip(min=is_free), name="chosen", integer=True
    )
    m.add_constraints(chosen.sum("parcel") == 1, name="one_parcel")
    content = m.add_variables(
        0,
        most * (takes.mean("household") >= 0.5) + 0 * given.sum("household"),
        name="content",
        integer=True,
    )
    held = m.add_variables(0, upper, name="held")
    apart, room = held - content, (1 - chosen) * most
    for sign in (1, -1):
        m.add_constraints(
            sign * apart - room <= 0, name=f"is_the_parcel_{sign + 1}", mask=takes & (given >= 0)
        )
    x = m.add_variables(_cells(hand_out.least).clip(max=upper), upper, name="basket", integer=True)
    m.add_constraints(x - held >= 0, name="holds_the_parcel")
    score = (
        _score(m, hand_out, rules.extras, everyone, x, held, exactly=True)
        + (chosen * given).sum() * FOR_THE_GIVEN_GROUP
    )
    m.add_objective(score, sense="max")
    if not (values := _solved(m, SolverSettings(gap=0), control)):
        return None
    found = (
        values["content"].transpose("item", "parcel"),
        values["basket"].transpose("item", "household"),
    )
    return (
        found[0].values.round() + 0.0,
        values["chosen"].argmax("parcel").values,
        found[1].values.round() + 0.0,
    )


@strict_arithmetic()
def for_groups(
    hand_out: HandOut, extras: float, group: np.ndarray, top_ups: np.ndarray, control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """The contents by item and parcel, and those of the top-up bag."""
    m, takes, supply = new_model(), hand_out.most > 0, hand_out.planned.sum(axis=1)
    parcels = range(group.max() + 1)
    # A parcel must fit everyone in its group who can take the item.
    least, most = (
        np.column_stack(
            [
                np.where(takes, bound, np.inf)[:, group == k].min(axis=1, initial=np.inf)
                for k in parcels
            ]
        )
        for bound in (hand_out.least, hand_out.most)
    )
    takers = np.column_stack([takes[:, group == k].sum(axis=1) for k in parcels])
    suits = (takers >= LEAST_TAKERS * np.bincount(group)) & hand_out.is_whole[:, None]
    least = np.where(suits, least, 0)
    # What lower bounds ask beyond the parcel comes out of the extras.
    beyond = (hand_out.least - least[:, group] * takes).sum(axis=1)
    most = np.where(suits, np.minimum(most, (supply[:, None] + 1e-6) // np.maximum(takers, 1)), 0)
    coords = {"item": np.arange(len(takes)), "parcel": np.array(parcels)}
    content = m.add_variables(
        xr.DataArray(least, coords), xr.DataArray(most, coords), name="content", integer=True
    )
    bags = takes @ top_ups
    in_a_bag = (
        (supply + 1e-6) // np.maximum(bags, 1) * (bags >= LEAST_TAKERS * max(top_ups.sum(), 1))
    )
    top_up = m.add_variables(
        0, numbered(in_a_bag * hand_out.is_whole, "item"), name="top_up", integer=True
    )
    in_parcels = (content * xr.DataArray(takers, coords)).sum("parcel") + top_up * numbered(
        bags, "item"
    )
    m.add_constraints(
        in_parcels <= numbered((supply - beyond).clip(min=(least * takers).sum(axis=1)), "item"),
        name="lower_bounds",
    )
    is_restricted = (~takes & suits[:, group]).any(axis=0)
    traits = np.stack([group, top_ups.clip(max=MOST_SIZES), is_restricted])
    types, kind = np.unique(traits, axis=1, return_inverse=True)
    held = content.to_linexpr().isel(parcel=by_household(types[0].astype(int))).drop_vars("parcel")
    held = held * _cells(means(takes, kind)) + top_up * _cells(means(takes * top_ups, kind))
    lower, upper = (_cells(means(bound, kind)) for bound in (hand_out.least, hand_out.most))
    # As two distances from the plain share, a basket needs no rows to measure how far it strays.
    plain = _cells(means(hand_out.usual, kind)).clip(lower, upper)
    above = m.add_variables(0, upper - plain, name="above")
    below = m.add_variables(0, plain - lower, name="below")
    x = above - below + plain
    m.add_constraints(x - held >= 0, name="holds_the_parcel")
    strays = ((above + below) * (PER_DISTANCE * np.bincount(kind) / (1 + plain) ** 0.5)).sum()
    m.add_objective(_score(m, hand_out, extras, kind, x, held, exactly=False) - strays, sense="max")
    # Relaxation enforced neighbourhood search: whole numbers next to the LP's. HiGHS alone takes
    # twice as long to find worse ones.
    for variable in (content, top_up):
        variable.relax()
    if not (values := _solved(m, SolverSettings(), control)):
        return least, 0 * supply
    for variable in (content, top_up):
        near = values[variable.name]
        variable.unrelax()
        variable.update(lower=np.floor(near + 1e-6), upper=np.ceil(near - 1e-6))
    values = _solved(m, SolverSettings(gap=GAP, options=ROOT_NODE_ONLY), control)
    parcel, bag = (values.get(v.name, v.lower).transpose("item", ...) for v in (content, top_up))
    return parcel.values.round() + 0.0, bag.values.round() + 0.0


def _score(
    m: linopy.Model,
    hand_out: HandOut,
    extras: float,
    kind: np.ndarray,
    x: Any,
    held: Any,
    *,
    exactly: bool,
) -> Any:
    """With the rules on the supply, all of which goes out, and on the extras."""
    count, supply = by_household(np.bincount(kind)), hand_out.planned.sum(axis=1)
    m.add_constraints((x * count).sum("household") == numbered(supply, "item"), name="supply")
    too_many = m.add_variables(0, name="too_many")
    m.add_constraints((held * count).sum() + too_many >= (1 - extras) * supply.sum(), name="extras")
    pressure, firm = (1.0, Firmness.RULE) if exactly else (PRESSURE, len(Firmness))
    if not exactly:  # whole extras do less for a large household than their mean does
        floors, size = hand_out.least_coverage.copy(), hand_out.worth.sum(axis=0)
        floors[Firmness.SHARE] += (
            LEAN * (size / (size.mean() or 1.0) - 0.5).clip(0, 2) * (floors[Firmness.SHARE] > 0)
        )
        hand_out = replace(hand_out, least_coverage=floors)
    score = add_score(m, hand_out, Scores(hand_out), x, kind, pressure, firm)
    return score - too_many * (1.0 if exactly else PER_EXTRA_TOO_MANY)


def _cells(values: np.ndarray) -> xr.DataArray:
    return by_household(values, "item")


def _solved(m: linopy.Model, settings: SolverSettings, control: Control) -> dict[str, xr.DataArray]:
    with control.finishing(), control.within(MOST_SECONDS):
        return highs.solve(m, settings, control).values
