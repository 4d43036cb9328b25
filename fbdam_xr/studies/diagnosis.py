"""Why there is no plan, what holds a plan back, and what to ask donors for."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation import pipeline as allocation
from fbdam_xr.allocation.diagnosis import bottlenecks, what_if
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.product_facts import with_facts
from fbdam_xr.allocation.solving import capabilities
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.api.runs import open_run
from fbdam_xr.api.saving import check_output, save_or_rescue
from fbdam_xr.common.solving import Solver
from fbdam_xr.common.sources import Location, PolicySource, Source
from fbdam_xr.errors import InputError, warn
from fbdam_xr.files import netcdf, stacks
from fbdam_xr.solvers.control import Control
from fbdam_xr.studies import supply_diagnosis
from fbdam_xr.studies.findings import Diagnosis


def diagnose(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
    output: Location | None = None,
) -> Diagnosis:
    """Solve as `solve` does, and explain the result. Print it to read it.

    A run is not solved again, unless its policy is changed. `output` saves the run with its prices.
    """
    if output is not None:
        check_output(Path(output), "run", source, policy)
    if _holds_results(source):
        source = open_run(source)
    inputs, final = models.read(source, policy, overrides, profile)
    if inputs.attrs.get("model") == "supply_chain":
        return _of_supply_chain(source, inputs, final, output)
    if not models.is_allocation(inputs):
        raise InputError(
            "diagnose is for an allocation or a supply chain, and this is prepositioning. Use "
            "solve, which names any rules in conflict."
        )
    asked = capabilities.asked_for(inputs, final)
    if refused := capabilities.refusals([capabilities.Method.DIAGNOSIS, *asked]):
        raise InputError(*refused)
    run = source if _is_solved(source, inputs, final) else allocation.solve(inputs, final)
    assert isinstance(run, xr.Dataset)
    control = Control(final.solver.time_limit)
    control.interrupted = run is not source and run.attrs["termination"] == "interrupted"
    with control.catching_ctrl_c():
        found = _explain(
            run, with_facts(inputs, final), final, Engine(final.solver, control).quickest()
        )
    if control.stop_reason:
        warn("The diagnosis was cut short, so it may lack fixes, prices or the least slack.")
    if output is not None:
        save_or_rescue(with_understood_notes(found.run), Path(output))
    return found


def _of_supply_chain(
    source: Source, inputs: xr.Dataset, policy: Any, output: Location | None
) -> Diagnosis:
    run = source if _is_solved(source, inputs, policy) else models.of(inputs).solve(inputs, policy)
    assert isinstance(run, xr.Dataset)
    if output is not None:
        save_or_rescue(run, Path(output))
    solver = Solver(policy.solver)
    solver.control.interrupted = run is not source and run.attrs["termination"] == "interrupted"
    with solver.control.catching_ctrl_c():
        return supply_diagnosis.explain(run, policy, solver)


def _holds_results(source: Source) -> bool:
    if isinstance(source, Mapping):
        return isinstance(source, xr.Dataset) and stacks.is_stack(source)
    return netcdf.kind_of(Path(source)) in ("run", *stacks.KINDS)


def _is_solved(source: Source, inputs: xr.Dataset, policy: Policy) -> bool:
    if not isinstance(source, xr.Dataset) or not netcdf.is_run(source):
        return False
    if source.attrs.get("inputs_hash") != models.of(inputs).inputs_hash(inputs):
        return False
    return models.policy_of(open_run(source)) == policy


def _explain(run: xr.Dataset, inputs: xr.Dataset, policy: Policy, engine: Engine) -> Diagnosis:
    found = Diagnosis(run, bottlenecks.shortages(run, policy), json.loads(run.attrs["conflicts"]))
    if run.attrs["status"] == "infeasible" or run.attrs["termination"] == "none_found":
        from fbdam_xr.allocation.diagnosis.fixes import Search  # it needs linopy, slow to load

        search = Search(inputs, policy, engine.control)
        found.fixes = search.run()
        if any(line.startswith("equity.") for line in search.by_label):  # these say it better
            found.conflicts = [line for line in found.conflicts if not line.startswith("equity.")]
        found.conflicts += search.by_label
    elif run.attrs["status"] in ("optimal", "feasible"):
        if "epsilon" in run.attrs:
            fairness = policy.fairness.model_copy(update={"epsilon": run.attrs["epsilon"]})
            policy = policy.model_copy(update={"fairness": fairness})
        run = found.run = what_if.with_all_prices(engine, run, inputs, policy)
        found.binding = bottlenecks.binding_rules(run, policy)
        found.donations = bottlenecks.donations(run)
        if freed := what_if.least_slack(engine, inputs, policy):
            found.least_slack, found.coverage_without_floors = freed
    return found
