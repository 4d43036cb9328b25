"""Inputs and a policy as one Dataset of plain figures: the case that a solver is given.

Beside the inputs' figures it has:

by item         least_purchase, most_purchase, used_up (nothing may be left), portion (a typical
                amount for one household), whole and whole_purchase (integer in the model), and
                in_packs (rounded after it)
by household    weight, count, and with what is owed, favour (its weight in rounding)
by nutrient     with curves, slope and height for each piece. `content` is what is bioavailable.
by both         share (of the supply), basis (of the caps), excluded (an upper bound of 0 as given)
each dial set   such as equity_item, with NaN where it does not apply
attributes      budget, penalty, soft (floors), most_slack, and those of `fair/welfare.py`. For
                `measure: coverage`, exact and provable say if it is small enough for binaries.

`extensions/case.py` has what periods, scenarios and sites add.
"""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import absorption, dials
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions import case as extensions
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.inputs import claims
from fbdam_xr.allocation.policy import Policy, dial_array
from fbdam_xr.allocation.shares import share_of_supply

DIAL_DIMS = {"_".join(keys): dials.DIMS[keys] for keys in dials.SIX}
PAIRS_FOR_BINARIES, PAIRS_FOR_A_PROOF = 120, 1_500


def make_case(inputs: xr.Dataset, policy: Policy, *, merge: bool) -> tuple[xr.Dataset, np.ndarray]:
    """The case, and for each household of `inputs` its position in the case.

    With `merge`, identical households become one. That is exact for continuous units: the mean of
    their baskets in any plan is feasible for each of them, and no worse.
    """
    labelled, inputs = inputs, inputs.reset_coords(drop=True)
    figures = ["stock", "content", "requirement", "lower", "upper", "limit_content", "limit_amount"]
    case = inputs[[name for name in figures if name in inputs]].drop_attrs()
    _add_absorption(case, inputs, policy)
    extensions.add_figures(case, inputs, labelled.household_site if "site" in inputs.dims else None)
    case["weight"] = (claims(inputs) / claims(inputs).sum()).drop_attrs()
    case["lower"], case["upper"] = loosened_bounds(case, policy)
    welfare.add_to_case(case, inputs, policy)
    for keys in (*dials.SIX, ("adequacy", "minimum")):
        if (array := dial_array(policy, keys, inputs)).notnull().any():
            case["_".join(keys)] = array
    kind = np.arange(inputs.sizes["household"])
    pairs = inputs.requirement.size
    case.attrs.update(exact=pairs <= PAIRS_FOR_BINARIES, provable=pairs <= PAIRS_FOR_A_PROOF)
    # Where the rules are not convex, equal households may need different baskets.
    if merge and not (binds_coverage(case) and case.attrs["provable"]):
        first, kind = _kinds(case)
        case = case.isel(household=first)
    case["count"] = ("household", np.bincount(kind).astype(float))
    case["share"] = share_of_supply(case, policy, case["count"])
    case["basis"] = case.share if policy.equity.basis == "share" else xr.ones_like(case.share)
    for keys, dims in dials.DIMS.items():
        if keys[0] != "objective" and (name := "_".join(keys)) in case:
            case[name] = case[name].variable.set_dims({d: case.sizes[d] for d in dims}).copy()
    case["excluded"] = case.upper == 0
    _add_items(case, inputs, policy)
    _add_slack(case, policy)
    if axes.is_extended(case):
        case = extensions.extended(case, labelled, policy)
    return as_rounded(case) if policy.units == "rounded" else case, kind


def loosened_bounds(inputs: xr.Dataset, policy: Policy) -> tuple[xr.DataArray, xr.DataArray]:
    """The lower and upper bounds, as `loosen` leaves them."""

    def widened(name: str, sign: int) -> xr.DataArray:
        fraction = dial_array(policy, ("loosen", name), inputs).fillna(0)
        if not fraction.any():
            return inputs[name]
        wider = inputs[name] * (1 + sign * fraction).clip(min=0)
        # 5 and a fifth must be 6, and not a hair less.
        return wider.where(~np.isclose(wider, wider.round(), rtol=1e-12, atol=0), wider.round())

    return widened("lower", -1), widened("upper", 1)


def basket_basis(case: xr.Dataset, available: xr.DataArray) -> xr.DataArray:
    """What a household's equity cap is a fraction of."""
    return (available * case.basis).sum("item")


def has_integers(case: xr.Dataset) -> bool:
    in_packs = case.whole.any() or case.whole_purchase.any() or "whole_flows" in case
    return bool(in_packs or case.attrs.get("with_binaries"))


def binds_coverage(case: xr.Dataset) -> bool:
    """Whether a rule must hold for real coverage that could be met by understating it."""
    has_rule = case.attrs["jain"] or any(name in case for name in FLOORS)
    return case.attrs["measure"] == "coverage" and bool(has_rule)


def whole_bounds(case: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The bounds, drawn in to whole numbers for items that cannot be split."""
    lower = xr.apply_ufunc(np.ceil, case.lower) + 0.0
    upper = xr.apply_ufunc(np.floor, case.upper)
    return lower.where(case.whole, case.lower), upper.where(case.whole, case.upper)


def as_rounded(case: xr.Dataset) -> xr.Dataset:
    """A case in whole units as a fractional one, any rounding of which keeps stock and bounds."""
    lower, upper = whole_bounds(case)
    stock = xr.apply_ufunc(np.floor, case.stock).where(case.whole, case.stock)
    return case.assign(
        lower=lower,
        upper=upper,
        stock=stock,
        part_packs=case.stock - stock,
        whole=xr.zeros_like(case.whole),
        in_packs=case.whole,
        whole_purchase=(case.most_purchase > 0) & case.whole,
    )


def _kinds(case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """One household of each kind, and the kind of each household."""
    households = case.sizes["household"]
    rows = [
        row
        for array in case.data_vars.values()
        if "household" in array.dims
        for row in array.transpose(..., "household").values.reshape(-1, households)
        if (row != row[0]).any()
    ]
    traits = np.ascontiguousarray(np.column_stack(rows or [np.zeros(households)]))
    as_bytes = traits.view(np.dtype((np.void, traits.shape[1] * traits.itemsize))).ravel()
    _, first, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, kind


def _add_absorption(case: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> None:
    case["content"] = absorption.effective_content(inputs).drop_attrs()
    if absorption.has_curves(inputs):
        lines = absorption.approximation(inputs, policy.absorption.pieces)
        if absorption.is_straight(lines):
            case["content"] = case.content * lines.slope.isel(piece=0, drop=True)
        else:
            case.update(lines[["slope", "height"]])


def _add_items(case: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> None:
    budget = case.attrs["budget"] = extensions.money(inputs, policy)
    periods = case.sizes.get("period", 1)
    stock = axes.total(case, case.stock)
    buyable = (inputs.cost > 0) & (budget > 0)
    case["cost"] = inputs.cost.where(buyable, 0.0).drop_attrs()
    case["least_purchase"] = xr.zeros_like(stock)
    case["most_purchase"] = xr.where(buyable, np.inf, 0.0)
    for name in ("used_up", "in_packs", "whole_purchase"):
        case[name] = xr.zeros_like(stock, dtype=bool)
    case["whole"] = (inputs.divisible == 0) & (policy.units != "continuous")
    affordable = (budget / case.cost.where(buyable)).fillna(0) / max(int(buyable.sum()), 1)
    # A huge budget buys no more than what meets every need that the item can meet.
    need = axes.total(case, case.requirement * axes.heads(case)).sum("household")
    useful = (need / case.content.where(case.content > 0)).min("nutrient").fillna(np.inf)
    supply = stock + np.minimum(affordable, useful.where(useful > 0, np.inf))
    case["portion"] = (supply / (periods * case["count"].sum())).where(supply > 0, 1.0)


def _add_slack(case: xr.Dataset, policy: Policy) -> None:
    floors = [f"adequacy_{name}" for name in policy.adequacy.soft]
    soft = tuple(name for name in floors if name in case and policy.adequacy.penalty is not None)
    case.attrs["soft"] = soft
    case.attrs["penalty"] = policy.adequacy.penalty or 0.0
    # The mean utility is at most 1, so slack beyond the highest floor changes nothing.
    case.attrs["most_slack"] = max((float(case[name].max()) for name in soft), default=0.0)
