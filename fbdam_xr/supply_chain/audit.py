"""Whether a supply-chain run is whole and tells the truth."""

import xarray as xr

from fbdam_xr.breaches import Breach
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.own_rules_check import broken_own_rules
from fbdam_xr.supply_chain.case import make_case
from fbdam_xr.supply_chain.inputs import LAYOUT
from fbdam_xr.supply_chain.policy import PolicyDraft
from fbdam_xr.supply_chain.results import (
    INDICATORS,
    PLAN,
    RULE,
    SINCE_VERSION_2,
    SINCE_VERSION_3,
    describe,
)
from fbdam_xr.supply_chain.verify import breaches

_LATER = {*SINCE_VERSION_2, *SINCE_VERSION_3}


def check_is_run(data: xr.Dataset, source: str) -> None:
    LAYOUT.check_is_run(data, source, [n for n in (*PLAN, *INDICATORS) if n not in _LATER])


def case_and_plan(run: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    inputs = LAYOUT.validated(run, "the run")
    plan = run[[name for name in PLAN | RULE if name in run]].reset_coords(drop=True)
    case = make_case(inputs, PolicyDraft.stored_in(run))
    for name in {"ration", "ration_rule"} & plan.keys():
        if f"node_{name}" not in plan:  # before format version 3, all had the same
            plan[f"node_{name}"] = (plan[name] * (case.beneficiaries > 0)).transpose("node", ...)
    return case, plan


def with_nodes(run: xr.Dataset) -> xr.Dataset:
    """The run with the figures of each node, which an earlier release did not store."""
    if "node_coverage" in run:
        return run
    case, plan = case_and_plan(run)
    return run.assign(plan.merge(describe(run, case, plan))[list(SINCE_VERSION_3)])


def audit(run: xr.Dataset) -> list[Breach]:
    if not has_plan(run):
        return LAYOUT.untrue(run, None)
    policy = PolicyDraft.stored_in(run)
    found = breaches(run, policy.model_dump(), policy.radius)
    if any(breach.rule == "plan" for breach in found):
        return found
    found += broken_own_rules(run, {name: run[name] for name in PLAN if name in run})
    true = describe(run, *case_and_plan(run))
    return found + LAYOUT.untrue(run, true.drop_vars(_LATER - run.keys(), errors="ignore"))
