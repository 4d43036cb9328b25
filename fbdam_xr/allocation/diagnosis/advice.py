"""Warnings about inputs and policies that are valid, but may not do what was meant."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.diagnosis.plausibility import implausible
from fbdam_xr.allocation.policy.objective import Objective
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import product_facts
from fbdam_xr.allocation.problem.definition import ALWAYS_THERE, Problem
from fbdam_xr.allocation.results.pooling import pooled_inputs
from fbdam_xr.ambiguity.settings import Ambiguity
from fbdam_xr.common.drafts import without_effect
from fbdam_xr.errors import some_of

HARDLY_BINDS = 10  # times a household's share
FAR_TOO_MUCH = 3.0


def advise(inputs: xr.Dataset, policy: Policy, problem: Problem) -> list[str]:
    return [
        *_inputs(inputs, policy, problem),
        *product_facts.about_products(inputs, policy),
        *_caps(problem, policy),
        *conflicts.exclusions(problem),
        *_floors(problem, policy),
        *_objective(problem, policy),
        *_axes_and_curves(inputs, policy, problem),
        *_idle_keys(inputs, policy, problem),
    ]


def _idle_keys(inputs: xr.Dataset, policy: Policy, problem: Problem) -> Iterator[str]:
    has_basis = {"equity_household", "equity_pair"} & problem.caps.keys()
    has_upper = ((inputs.upper > 0) & (inputs.upper < np.inf)).any().item()
    causes = {
        "loosen.lower": "there is no lower bound" * (not inputs.lower.any()),
        "loosen.upper": "there is no upper bound but exclusions" * (not has_upper),
        "seed": "nothing is rounded" * (policy.units == "continuous"),
        "equity.basis": "equity.household and equity.pair are not set" * (not has_basis),
        "adequacy.penalty": "there is no floor" * (not problem.floors),
        "adequacy.soft": "there is no adequacy.penalty" * (policy.adequacy.penalty is None),
        "fairness.across": "there is no epsilon or jain" * (not policy.fairness.is_set),
        "periods.catch_up": "nobody is owed anything" * ("owed" not in inputs),
        "absorption.pieces": "there is no absorption curve" * (problem.chords is None),
        "parcels.extras": "there are no parcels" * (not policy.parcels.is_set),
    }
    return without_effect(policy, causes)


def _inputs(inputs: xr.Dataset, policy: Policy, problem: Problem) -> Iterator[str]:
    items = inputs["item"].values
    if problem.budget and (unpriced := ~(inputs.cost > 0).values).any():
        yield f"These items have no cost, so they cannot be bought: {some_of(items[unpriced])}."
    if (part := (problem.part_packs > 0).any(ALWAYS_THERE)).any() and not policy.turnout:
        yield (
            f"The stock of {some_of(items[part.values])} ends in part of a pack, which will be "
            "left over. If these can be split, mark them as divisible."
        )
    yield from implausible(pooled_inputs(inputs))


def _caps(problem: Problem, policy: Policy) -> Iterator[str]:
    if (
        "equity_item" in problem.caps
        and problem.caps["equity_item"].min() >= 2 * (1 - problem.share.min()) > 0
    ):
        yield "equity.item is so high that it cannot bind. Useful values are from 0 to 1."
    for name in ("equity_household", "equity_pair"):
        if name not in problem.caps:
            continue
        allowed = (problem.caps[name] * problem.basis).fillna(np.inf)
        remedy = (
            "It is a fraction of the whole supply: set equity.basis=share to make it a fraction "
            "of each household's own share."
            if policy.equity.basis == "supply"
            else "Useful values are from 0 to 1."
        )
        key = name.replace("_", ".")
        if (allowed >= np.maximum(problem.share, 1 - problem.share)).all():
            yield f"{key} is so high that it cannot bind. {remedy}"
        elif (allowed >= HARDLY_BINDS * problem.share).all():
            yield (
                f"{key} lets every household take over {HARDLY_BINDS} times its share, so in "
                f"practice it cannot bind. {remedy}"
            )


def _floors(problem: Problem, policy: Policy) -> Iterator[str]:
    for name, floor in problem.floors.items():
        if name not in problem.soft_floors and (floor > 1).all():
            yield (
                f"{name.replace('_', '.')} asks all to be above their own mean, which no "
                "plan can do. For 80%, write 0.8."
            )
    penalty = policy.adequacy.penalty
    pairs = problem.sizes["nutrient"] * int(problem.count.sum())
    if penalty and problem.soft_floors and penalty < pairs / 10:
        yield (
            f"adequacy.penalty {penalty:g} is too small to matter: the objective sums {pairs:,} "
            f"utilities, so the floors will give way almost freely. About {pairs:,} weighs slack "
            "the same as mean utility, and no penalty makes the floors hard."
        )


def _objective(problem: Problem, policy: Policy) -> Iterator[str]:
    objective, kind = policy.objective, policy.objective.kind
    used_by = {"alpha": kind == "alpha_fair", "p": kind == "p_norm"}
    used_by["across"] = kind not in ("sum", "proportional")
    for key, used in used_by.items():
        if not used and getattr(objective, key) != getattr(Objective(), key):
            yield f"objective.{key} has no effect, as the objective is {kind}."
    by_least = kind in ("max_min", "leximin")
    for dim in ("household", "nutrient"):
        if (priority := getattr(problem.welfare, f"{dim}_priority")) is None:
            continue
        if kind == "proportional":
            yield f"Priorities by {dim} do not change a proportional plan. Use fairshare_weight."
        elif by_least and objective.across in (dim, "pair") and (priority > 0).all():
            yield f"{kind} looks only at who is worst off, so weights by {dim} have no effect."
    if kind == "proportional" and policy.budget:
        yield "A proportional plan buys nothing, so the budget is not spent."
    if policy.fairness.epsilon == "max" and policy.measure == "utility":
        yield (
            "fairness.epsilon: max is always 1 on utility, which can be understated. "
            "Remove measure."
        )


def _axes_and_curves(inputs: xr.Dataset, policy: Policy, problem: Problem) -> Iterator[str]:
    idle = {
        "periods.equity": policy.periods.equity == "horizon" and "period" not in inputs.dims,
        "periods.adequacy": policy.periods.adequacy == "horizon" and "period" not in inputs.dims,
        "ambiguity": policy.ambiguity != Ambiguity() and "scenario" not in inputs.dims,
    }
    for key in filter(idle.__getitem__, idle):
        table = "scenarios" if key == "ambiguity" else "periods"
        yield f"{key} has no effect, as the inputs have no {table}."
    if "bioavailability" in inputs.data_vars and (inputs.bioavailability > FAR_TOO_MUCH).any():
        yield "A bioavailability is far above 1. It is a factor: for 18%, write 0.18."
    if "curve_intake" in inputs.data_vars:
        first = inputs.curve_intake.where(inputs.curve_intake > 0).fillna(np.inf).min("point")
        if len(odd := inputs.nutrient.values[(first > FAR_TOO_MUCH) & (first < np.inf)]):
            yield f"The curve of {some_of(odd)} may be in its own unit. Give multiples of the need."
    if "site" in inputs.dims:
        yield from _sites(inputs, problem)


def _sites(inputs: xr.Dataset, problem: Problem) -> Iterator[str]:
    has_money = problem.budget > 0
    if has_money and not inputs.buys.any():
        yield "No site takes in purchases, so nothing is bought. Mark one under `buys`."
    leads = np.eye(problem.sizes["site"], dtype=bool)
    if problem.routes:
        if (unpaid := (inputs.transfer_cost.values > 0) & (not has_money)).any():
            yield f"There is no budget to pay for {some_of(inputs.route.values[unpaid])}. Set one."
        ends = problem.routes.arrives.values[:, (inputs.transfer_capacity.values > 0) & ~unpaid]
        leads = np.linalg.matrix_power(leads | ((ends < 0) @ (ends > 0).T), len(leads))
    stocked = problem.stock > 0
    supplied = stocked.any([dim for dim in stocked.dims if dim != "site"]).values
    supplied = supplied | (has_money & (inputs.buys.values > 0))
    serving = np.isin(np.arange(len(leads)), problem.at_site.values)
    if len(cut_off := inputs.site.values[serving & ~(supplied @ leads)]):
        yield f"No food can reach {some_of(cut_off)}. Add stock there, or a row in transfers."
    if len(stranded := inputs.site.values[supplied & ~(leads @ serving)]):
        yield f"The food at {some_of(stranded)} can reach no household. Add a row in transfers."
