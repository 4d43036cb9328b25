"""A run: inputs, policy, plan, indicators and provenance in one flat Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.indicators import describe
from fbdam_xr.allocation.inputs import inputs_hash
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.common.datasets import provenance
from fbdam_xr.files.stacks import without_clashes

# Dimensions, long name and units.
PLAN = {
    "allocation": (("item", "household"), "amount handed out", "item units"),
    "purchase": (("item",), "amount to buy", "item units"),
    "utility": (("nutrient", "household"), "the model's u, which may understate coverage", "1"),
    "slack": ((), "how far the soft floors were lowered", "1"),
}


def make_run(
    inputs: xr.Dataset, policy: Policy, plan: xr.Dataset | None, attrs: dict[str, Any]
) -> xr.Dataset:
    """Without a plan every result is NaN, so that all runs have the same variables."""
    results = {}
    for name, (dims, long_name, units) in PLAN.items():
        shape = [inputs.sizes[dim] for dim in dims]
        values = np.zeros(shape) if plan is None else plan[name].transpose(*dims).values
        results[name] = xr.Variable(dims, values, {"long_name": long_name, "units": units})
    if policy.units == "rounded":
        fractional = results["allocation"] if plan is None else plan.fractional_allocation
        results["fractional_allocation"] = results["allocation"].copy(data=fractional.values)
        results["fractional_allocation"].attrs["long_name"] = "the plan before rounding"
    for key, price in () if plan is None else plan.data_vars.items():
        if str(key).startswith("shadow_price"):
            results[str(key)] = price.variable
    described = describe(inputs.reset_coords(drop=True).assign(results), policy)
    results |= {str(name): described.variables[name] for name in described.data_vars}
    if plan is None:
        results |= {n: xr.full_like(v, np.nan) for n, v in results.items() if n != "weight"}
    run = without_clashes(inputs, results).assign(results)
    run.attrs = (
        inputs.attrs
        | {"title": "Food allocation plan"}
        | provenance(policy, inputs_hash(inputs), inputs)
        | attrs
    )
    return run
