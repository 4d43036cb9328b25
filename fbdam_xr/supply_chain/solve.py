"""From a supply chain's inputs and a policy to a verified run."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fbdam_xr.common import own_rules
from fbdam_xr.common.conflicts import find_conflict
from fbdam_xr.common.datasets import described
from fbdam_xr.common.own_rules import OwnRules
from fbdam_xr.common.solving import Solver
from fbdam_xr.errors import InputError
from fbdam_xr.solvers.outcome import Status
from fbdam_xr.supply_chain import case as cases
from fbdam_xr.supply_chain import checks
from fbdam_xr.supply_chain.audit import audit
from fbdam_xr.supply_chain.case import (
    GRAMS,
    by_node,
    is_uncertain,
    kind_of,
    make_case,
    may_differ,
    part_of_people,
    scaled,
)
from fbdam_xr.supply_chain.inputs import LAYOUT
from fbdam_xr.supply_chain.policy import Policy
from fbdam_xr.supply_chain.results import PLAN, RULE, describe, levels

if TYPE_CHECKING:
    import linopy

DUST = 1e-7
MOST_EDIBLE_GRAMS = 2000
_RULES = {
    "procurement capacities": {"procurement_capacity": np.inf},
    "transport capacities": {"transport_capacity": np.inf},
    "handling capacities": {"handling_capacity": np.inf},
    "storage capacities": {"storage_capacity": np.inf},
    "ration.least": {"least_grams": 0.0},
    "ration.most": {"most_grams": np.inf},
    "the requirements": {"allowed_shortfall": 1.0},
}


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    _check_own_rules(case := make_case(inputs, policy), policy)
    return checks.check(inputs, case, policy)


def solve(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    from fbdam_xr.solvers.scope import strict_arithmetic  # linopy is slow to load
    from fbdam_xr.supply_chain import aims

    case, solver = scaled(make_case(inputs, policy)), Solver(policy.solver)
    _check_own_rules(case, policy)
    solver.warnings.add(checks.check(inputs, case, policy))
    with strict_arithmetic(), solver.control.catching_ctrl_c():
        first, last = aims.best_plan(solver, case, policy)
        reasons = _conflicts(solver, case, policy) if first.status is Status.INFEASIBLE else []
    plan = as_plan(case, last.values)
    results = plan.merge(describe(inputs, case, plan))
    if (grams := float(plan.node_ration.sum("commodity").max())) > MOST_EDIBLE_GRAMS:
        remedy = "Set ration.most, and give storage to any opening stock, as none is thrown away."
        solver.warnings.add([f"The ration weighs up to {grams:,.0f} g a day. {remedy}"])
    cost = results["nominal_cost" if policy.method == "nominal" else "worst_cost"]
    if policy.budget is None:
        first.bound *= case.attrs["money"]
        verdict = solver.verdict(first, float(cost), -1)
    else:
        met = levels(case, plan)
        if policy.objective == "mean":
            over = ["period"] if may_differ(case, policy) else ["node", "period"]
            met = met.weighted(case.tonnes_per_gram).mean(over)
        verdict = solver.verdict(first, float(met.min()))
    attrs = {"title": "Supply-chain plan"} | verdict | {"conflicts": json.dumps(reasons)}
    run = LAYOUT.run(inputs, policy, results, attrs)
    return solver.warnings.into(run, audit(run))


def rule_variables(inputs: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    return cases.rule_variables(make_case(inputs, policy))


def build_model(inputs: xr.Dataset, policy: Policy, grams: float = 1.0) -> "linopy.Model":
    """In tonnes and money, and with the ration in `grams`."""
    from fbdam_xr.solvers.scope import strict_arithmetic
    from fbdam_xr.supply_chain import aims

    case = make_case(inputs, policy).assign_attrs(tonnes=1.0, money=1.0, grams=grams)
    _check_own_rules(case, policy)
    with strict_arithmetic():
        if policy.budget is not None and may_differ(case, policy):
            case = by_node(case)
        built = aims.first_model(case, policy, kind_of(policy))
        if policy.budget is None:
            built.m.add_objective(built.worst, overwrite=True, sense="min")
    return built.m


def exported_model(inputs: xr.Dataset, policy: Policy) -> "linopy.Model":
    return build_model(inputs, policy, GRAMS)


def _check_own_rules(case: xr.Dataset, policy: Policy) -> None:
    has_rules = OwnRules.of(case, cases.rule_variables(case)) is not None
    if has_rules and kind_of(policy) == "adaptive" and is_uncertain(case):
        raise InputError(
            f"policy: method: {policy.method} changes the amounts as prices move, which own rules "
            "cannot bind. Use robust."
        )


def as_plan(case: xr.Dataset, values: dict[str, xr.DataArray]) -> xr.Dataset:
    """In tonnes and grams, and without an interior-point method's dust. With no values, NaN."""
    if not values:
        shapes = {name: [case.sizes[d] for d in spec.dims.split()] for name, spec in PLAN.items()}
        return described(PLAN, {n: np.full(s, math.nan) for n, s in shapes.items()}, case.coords)
    found, is_own = dict[str, xr.DataArray](), "node_ration" in values
    for suffix in ("", "_rule") if "purchase_rule" in values else ("",):
        for name in PLAN.keys() & values.keys() - ({"ration"} if is_own else set()):
            unit = case.attrs["grams" if "ration" in name else "tonnes"]
            found[name + suffix] = values[name + suffix].where(values[name] > DUST, 0.0) * unit
        own, mean = f"node_ration{suffix}", f"ration{suffix}"
        if is_own:
            found[mean] = (found[own] * part_of_people(case)).sum("node")
        else:
            found[own] = found[mean] * (case.beneficiaries > 0)
    if "purchase_rule" in values:
        found["price_loading"] = case.loading
    return described(PLAN | RULE, found, case.coords)


def _conflicts(solver: Solver, case: xr.Dataset, policy: Policy) -> list[str]:
    """At nominal prices."""
    from fbdam_xr.supply_chain import aims

    plain = policy.model_copy(update={"method": "nominal", "budget": None})
    case = by_node(case) if may_differ(case, policy) else case

    def status_of(trial: xr.Dataset) -> Status:
        stage = "There is no plan. Finding the rules in conflict"
        return solver.solve(aims.first_model(trial, plain).m, stage).status

    def loosened(loose: dict[str, float], trial: xr.Dataset) -> xr.Dataset:
        # A capacity of 0 says what exists, so it stays.
        return trial.assign(
            {n: trial[n].where((trial[n] == 0) & (v == np.inf), v) for n, v in loose.items()}
        )

    if status_of(case) is not Status.INFEASIBLE:
        needs = "the allowed shortfall and the least grams" + ", with the own rules" * (
            own_rules.RULE in case.dims
        )
        return [f"The budget is too small for {needs}. Raise it."]
    relaxations: dict[str, Callable[[xr.Dataset], xr.Dataset]] = {
        rule: partial(loosened, loose)
        for rule, loose in _RULES.items()
        if not loosened(loose, case).equals(case)
    }
    conflict = find_conflict(case, relaxations | own_rules.relaxations(case), status_of)
    if not conflict.rules:
        return ["Opening stock can be neither used nor stored. Give its node a storage_capacity."]
    return [
        f"These rules cannot hold together: {', '.join(conflict.rules)}. "
        "Loosen one, or allow a shortfall.",
        *conflict.caveats,
    ]
