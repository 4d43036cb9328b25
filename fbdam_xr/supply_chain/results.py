"""Everything that follows from a supply-chain plan."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from fbdam_xr.common.datasets import described
from fbdam_xr.common.fields import Field
from fbdam_xr.supply_chain.case import arrives, price_changes

_MONEY = "currency"
PLAN = {
    "purchase": Field("node commodity period", "to buy; at a local market, by vouchers", "t"),
    "flow": Field("edge commodity period", "to send, by the period of leaving", "t"),
    "stock": Field("node commodity period", "carried to the next period", "t"),
    "ration": Field("commodity period", "for one person and day, as a mean over all people", "g"),
    "node_ration": Field("node commodity period", "for one person and day at that node", "g"),
}
RULE = {
    f"{name}_rule": Field(
        f"{spec.dims} factor", f"change in {name} for a unit of each factor", spec.units
    )
    for name, spec in PLAN.items()
} | {
    "price_loading": Field(
        "market commodity period factor",
        "change in price for a unit of each factor",
        "currency per t",
    )
}
ARRAYS = {
    "delivered": Field("node commodity period", "handed out", "t"),
    "coverage": Field("nutrient period", "node_coverage, as a mean over all people"),
    "node_coverage": Field(
        "node nutrient period", "part of the need that is met, at most 1; NaN without people"
    ),
}
INDICATORS = {
    "nominal_cost": Field("", "cost at nominal prices", _MONEY),
    "worst_cost": Field("", "cost at the worst prices in the ellipsoid", _MONEY),
    "expected_cost": Field("", "mean cost over the ellipsoid", _MONEY),
    "cost_deviation": Field("", "standard deviation of the cost of the nominal amounts", _MONEY),
    **{
        f"total_{name}": Field("", f"{name.replace('_', ' ')} at nominal prices", _MONEY)
        for name in ("procurement_cost", "transport_cost", "handling_cost", "storage_cost")
    },
    "cost_per_person_day": Field("", "nominal_cost for one person and day", _MONEY),
    "total_purchased": Field("", "food bought", "t"),
    **{
        f"{name}_share": Field("", f"part of the tonnes bought at {name} nodes")
        for name in ("international", "regional", "local")
    },
    "mean_coverage": Field("", "coverage, by people and days"),
    "min_coverage": Field("", "least coverage of any nutrient, at any node in any period"),
    "min_period_coverage": Field("", "mean coverage in the worst-fed period"),
    "min_node_coverage": Field("", "mean coverage at the worst-fed delivery point"),
}
SINCE_VERSION_2 = ("cost_deviation", "min_period_coverage")
SINCE_VERSION_3 = ("node_ration", "node_coverage", "min_node_coverage")
SAME_WITHIN = 1e-3  # grams
SHORT = 1 - 1e-4  # a coverage below this is not just a solver's noise


def has_one_ration(plan: xr.Dataset) -> bool:
    """Nodes with no people have no ration."""
    apart = abs(plan.node_ration - plan.ration).where(plan.node_ration.any("commodity"), 0.0)
    return bool(apart.max() < SAME_WITHIN)


def levels(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    """Mean coverage by node and period. An adaptive ration's is the least at any prices."""
    per_gram = case.content / case.requirement.where(case.requirement > 0) / 100
    met = xr.dot(plan.node_ration, per_gram, dim="commodity")
    if "node_ration_rule" in plan:
        slopes = xr.dot(plan.node_ration_rule, per_gram, dim="commodity")
        met = met - (slopes**2).sum("factor") ** 0.5
    return met.clip(max=1).mean("nutrient").where(case.beneficiaries > 0)


def arrivals(case: xr.Dataset, flow: xr.DataArray) -> xr.DataArray:
    return xr.dot(flow, arrives(case), dim=["edge", "period"], optimize=True).rename(
        arrival="period"
    )


def costs(case: xr.Dataset, plan: Any, suffix: str = "") -> dict[str, xr.DataArray]:
    """At nominal prices. With the suffix `_rule`, their change for each factor."""
    purchase, flow, stock = (plan[name + suffix] for name in ("purchase", "flow", "stock"))
    parts = {
        "procurement": purchase * case.price.fillna(0),
        "transport": flow * case.transport_cost,
        "handling": arrivals(case, flow) * case.handling_cost,
        "storage": stock * case.storage_cost,
    }
    return {
        name: part.sum(set(part.dims) - {"factor"}, skipna=False) for name, part in parts.items()
    }


def cost_in_factors(case: xr.Dataset, plan: xr.Dataset) -> tuple[float, np.ndarray, np.ndarray]:
    """r, s and Q of cost = r + s · ξ + ξ · Q · ξ."""
    nominal = float(sum(costs(case, plan).values()))
    if "loading" not in case:
        return nominal, np.zeros(1), np.zeros((1, 1))
    changes = (
        price_changes(case)
        .transpose(*plan.purchase.dims, "factor")
        .values.reshape(plan.purchase.size, -1)
    )
    slope, curve = plan.purchase.values.ravel() @ changes, np.zeros((changes.shape[1],) * 2)
    if "purchase_rule" in plan:
        slope = slope + np.asarray(sum(costs(case, plan, "_rule").values()))
        curve = changes.T @ plan.purchase_rule.values.reshape(changes.shape)
    return nominal, slope, (curve + curve.T) / 2


def worst_on_ball(slope: np.ndarray, curve: np.ndarray) -> float:
    """The most of s · ξ + ξ · Q · ξ for ‖ξ‖ ≤ 1, by its dual in one variable, which is exact."""
    if not curve.any() or not np.isfinite(curve).all():
        return float(np.linalg.norm(slope))
    values, vectors = np.linalg.eigh(curve)
    along, least = (slope @ vectors) ** 2 / 4, max(values[-1], 0.0)
    span = np.linalg.norm(slope) + abs(values).max()

    def dual(log_step: float) -> float:
        step = span * np.exp(log_step)
        return least + step + (along / (least - values + step)).sum()

    return float(
        minimize_scalar(dual, bounds=(-32, 0), method="bounded", options={"xatol": 1e-9}).fun
    )


def describe(inputs: xr.Dataset, case: xr.Dataset, plan: xr.Dataset) -> xr.Dataset:
    nominal, slope, curve = cost_in_factors(case, plan)
    counted = case.tonnes_per_gram * (case.requirement > 0)
    received = xr.dot(plan.node_ration, case.content, dim="commodity") / 100
    coverage = (received / case.requirement.where(counted > 0)).clip(max=1)
    by_period = coverage.weighted(counted).mean("node")
    bought = plan.purchase.sum(["commodity", "period"], skipna=False).values
    found = {
        "delivered": plan.node_ration * case.tonnes_per_gram,
        "coverage": by_period,
        "node_coverage": coverage,
        "nominal_cost": nominal,
        "worst_cost": nominal + worst_on_ball(slope, curve),
        "expected_cost": nominal + np.trace(curve) / (len(slope) + 2),
        "cost_per_person_day": nominal / float(1e6 * case.tonnes_per_gram.sum()),
        "total_purchased": bought.sum(),
        "mean_coverage": coverage.weighted(counted).mean(),
        "min_coverage": coverage.min(),
        "min_period_coverage": by_period.mean("nutrient").min(),
        "min_node_coverage": coverage.weighted(counted).mean(["nutrient", "period"]).min(),
        "cost_deviation": 0 * nominal,
    }
    if "loading" in case:
        exposure = xr.dot(plan.purchase, case.trades, dim="node")
        drift = xr.dot(exposure, case.unit_loading, dim=exposure.dims)
        found["cost_deviation"] = np.linalg.norm(drift)
    found |= {f"total_{name}_cost": cost for name, cost in costs(case, plan).items()}
    for name in ("international", "regional", "local"):
        found[f"{name}_share"] = bought @ (inputs.node_type.values == name) / (bought.sum() or 1)
    return described(ARRAYS | INDICATORS, found, case.coords)
