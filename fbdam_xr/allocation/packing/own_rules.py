"""The user's own rules as one hand-out sees them: rows where they are about a single basket."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.packing.hand_out import KEPT_WITHIN, HandOut
from fbdam_xr.allocation.problem.definition import Firmness
from fbdam_xr.common.own_rules import Arrays, OwnRules

MOST_ROWS = 12  # each costs the search as much as a nutrient does
_DIMS = {"allocation": ("item", "household"), "utility": ("nutrient", "household")}


def with_own_rules(
    hand_out: HandOut,
    rules: OwnRules,
    values: Arrays,
    place: dict[str, np.ndarray],
    unit: np.ndarray,
) -> HandOut:
    """`place` has the hand-out's positions along each axis. All else stays at its `values`."""
    terms = rules.terms
    is_here = terms.variable.isin([*_DIMS, *([] if "site" in place else ["leftover"])])
    for dim in place.keys() & set(terms.columns):
        is_here &= terms[dim].isin(place[dim]) | (terms.variable == "leftover")
    if (here := rules.given(values, is_here.to_numpy())) is None:
        return hand_out
    position = np.zeros(place["household"].max() + 1, int)
    position[place["household"]] = np.arange(len(place["household"]))
    here = here.moved("household", position)
    terms = here.terms
    if "item" in terms:
        factor = np.where(terms.variable == "utility", 1.0, unit[terms["item"]])
        here = replace(here, terms=(terms := terms.assign(coefficient=terms.coefficient * factor)))
    if "household" not in terms or "item" not in terms:
        return replace(hand_out, joint_rules=here)
    by_rule = terms.assign(other=terms.variable != "allocation").groupby("rule")
    is_row = ((by_rule.household.nunique() == 1) & ~by_rule.other.any()).to_numpy()
    content = np.zeros((len(here.rows), len(unit)))
    np.add.at(content, (terms.rule, terms["item"]), terms.coefficient)
    content = np.vstack([content, -content])
    least = np.concatenate([here.rows.lower, -here.rows.upper])
    used = np.tile(is_row, 2) & np.isfinite(least)
    distinct, row = np.unique(content[used], axis=0, return_inverse=True)
    if len(distinct) > MOST_ROWS:
        return replace(hand_out, joint_rules=here)
    amounts = np.full((len(distinct), len(place["household"])), -np.inf)
    np.maximum.at(amounts, (row, np.tile(by_rule.household.first(), 2)[used]), least[used])
    return replace(
        hand_out,
        row_content=np.hstack([hand_out.row_content, distinct.T]),
        row_least=np.vstack([hand_out.row_least, amounts]),
        row_firmness=np.append(hand_out.row_firmness, np.full(len(distinct), Firmness.RULE)),
        joint_rules=here.only(~is_row),
    )


def joint_values(hand_out: HandOut, baskets: np.ndarray) -> Arrays:
    """Of the variables that the joint rules name."""
    return {
        "allocation": xr.DataArray(baskets, dims=_DIMS["allocation"]),
        "utility": xr.DataArray(hand_out.coverage(baskets), dims=_DIMS["utility"]),
        "leftover": xr.DataArray(hand_out.supply - baskets.sum(axis=1), dims="item"),
    }


def broken_joint_rules(hand_out: HandOut, baskets: np.ndarray) -> np.ndarray:
    """Their positions."""
    if hand_out.joint_rules is None:
        return np.empty(0, int)
    violation = hand_out.joint_rules.violation(joint_values(hand_out, baskets))
    return np.flatnonzero(violation > KEPT_WITHIN)
