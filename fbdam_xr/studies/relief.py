"""Questions around a prepositioning plan: what all needs would cost, and how it fares elsewhere."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.ambiguity.sets import checked
from fbdam_xr.api.runs import name_of, open_run
from fbdam_xr.breaches import at_most
from fbdam_xr.common import own_rules
from fbdam_xr.common.datasets import Field, described, has_plan
from fbdam_xr.common.solving import Solver
from fbdam_xr.common.sources import PolicySource, Source
from fbdam_xr.errors import InputError, warn
from fbdam_xr.prepositioning import audit
from fbdam_xr.prepositioning.case import make_case
from fbdam_xr.prepositioning.results import ARRAYS, LEAST, PLAN, of_response

_PREPOSITIONING = {"model": "prepositioning"}


def least_budgets(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """`least_before` and `least_after`, which meet all needs for the least sum, and its bound."""
    from fbdam_xr.prepositioning import stages  # linopy is slow to load

    inputs, final = models.read(source, policy, {**(overrides or {}), **_PREPOSITIONING})
    return described(
        LEAST, stages.least_budgets(Solver(final.solver), make_case(inputs, final)), {}
    )


def evaluate(
    run: Source, scenarios: Source | None = None, *, probabilities: xr.DataArray | None = None
) -> xr.Dataset:
    """The best response of the run's stock to each scenario, and its `expected_value`.

    `scenarios` are inputs with the same sites and aids. `probabilities` are along `scenario`, and
    may have other dimensions too. The run's policy and its budget for shipping apply.
    """
    from fbdam_xr.prepositioning import stages

    data = open_run(run)
    if data.attrs["model"] != "prepositioning" or not has_plan(data) or audit.audit(data):
        raise InputError(f"{name_of(run)}: is not a sound prepositioning plan. Name one that is.")
    policy = models.policy_of(data)
    case = make_case(models.read(data if scenarios is None else scenarios, policy)[0], policy)
    assignment = data.assignment.reset_coords(drop=True)
    if scenarios is not None:
        stock = _matched(data.stock.reset_coords(drop=True), case, ("site", "aid"), "the run")
        if own_rules.names_variable(data, "assignment"):
            warn("The run's own rules on assignment do not bind the responses to these scenarios.")
        after = float(data.limit_after)
        assignment = stages.best_responses(
            Solver(policy.solver), case, stock, policy.objective, after
        )
    found = of_response(case, assignment, policy.objective) | {"assignment": assignment}
    for breach in at_most("least_share", case.least_share, found["coverage"], 1.0):
        warn(f"The stock cannot keep every least share in these scenarios. {breach}.")
    result = described(PLAN | ARRAYS, found, case.coords)
    if probabilities is not None:
        if not isinstance(probabilities, xr.DataArray):
            raise InputError("probabilities: give them as an xarray DataArray along scenario.")
        probabilities = checked(
            _matched(probabilities, case, ("scenario",), "probabilities"), "scenario"
        )
    odds = case.probability if probabilities is None else probabilities
    expected = xr.dot(odds, result.value, dim="scenario")
    attrs = Field("", "at these probabilities").variable(0).attrs
    return result.assign(probability=odds, expected_value=expected.assign_attrs(attrs))


def _matched(array: Any, case: xr.Dataset, dims: tuple[str, ...], what: str) -> xr.DataArray:
    for dim in dims:
        if set(getattr(array, "indexes", {}).get(dim, ())) != set(case.indexes[dim]):
            raise InputError(f"{what}: its {dim} labels are not the scenarios' own. Use the same.")
    return array.sel({dim: case.indexes[dim] for dim in dims})
