"""A plan against plain shares: each item split by size among those who can take it.

That is what a pantry does without us. Every person counts alike here.
"""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.inputs.schema import claims
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.bounds import loosened_bounds
from fbdam_xr.allocation.problem.product_facts import rounded_down
from fbdam_xr.allocation.problem.rows import SHORT_IN_PACKS
from fbdam_xr.allocation.results import amendments
from fbdam_xr.common.fields import Field

LEVEL_WITHIN = 5e-4  # of coverage: less is neither a gain nor a loss

_EACH = "scenario? period? household"
ARRAYS = {
    "plain_share_coverage": Field(_EACH, "mean coverage that its plain share would give"),
    "donated_share_coverage": Field(_EACH, "the same, of the donated stock alone"),
    "energy_against_plain_share": Field(_EACH, "its energy over that of its plain share"),
}
SHORT = {
    "below_plain_share": Field(_EACH, "misses baskets.least_coverage or least_energy (1)"),
    "without_staple": Field(
        _EACH, "main food groups that it lacks, though there is a pack for all"
    ),
}
INDICATORS = {
    "coverage_per_person": Field("", "mean coverage, with each person counting alike"),
    "plain_coverage_per_person": Field("", "the same, with plain shares of the same food"),
    "donated_coverage_per_person": Field("", "the same, with plain shares of the donated stock"),
    "people_gaining": Field("", "people with more coverage than their plain share gives", "people"),
    "people_losing": Field("", "people with less", "people"),
    "worst_loss": Field("", "most that a household's coverage is below its plain share's"),
    "least_energy_kept": Field("", "least energy_against_plain_share"),
}


def shares(data: xr.Dataset, policy: Policy, site: np.ndarray | None) -> list[xr.DataArray]:
    """Of the same food, and of its donated part. `site` is each household's, if there are any.

    With stores or amendments, the same food is what each hand-out gives out at each site.
    """
    upper = loosened_bounds(data, policy)[1]
    claim = data.get("claim", claims(data)) * (upper > 0) * axes.attending(data)
    claim = axes.in_order(claim).values
    most = (
        np.minimum(upper.values, data.most_portion.values)
        if "most_portion" in data
        else upper.values
    )
    stock, bought = (axes.total(data, data[name]).values for name in ("stock", "purchase"))
    if not axes.given(data) and "amendment" not in data:
        stock = rounded_down(stock, data.pack_step.values) if "pack_step" in data else stock
        kept = data.kept_back.values if "kept_back" in data else 0.0
        supply, total = (stock + bought - kept)[:, None], claim.sum(axis=-1, keepdims=True)
    else:
        claim = claim * ~amendments.absent(data)
        at = (
            np.zeros(data.sizes["household"], int)
            if site is None
            else np.unique(site, return_inverse=True)[1]
        )
        serves = np.eye(at.max() + 1)[at]
        supply, total = ((amounts @ serves)[..., at] for amounts in (data.allocation.values, claim))
    same = claim * np.divide(supply, total, out=np.zeros(total.shape), where=total > 0)
    donated = np.divide(stock, stock + bought, out=np.ones(len(stock)), where=bought > 0)
    return [data.allocation.copy(data=np.minimum(x, most)) for x in (same, same * donated[:, None])]


def figures(
    data: xr.Dataset, policy: Policy, coverage: xr.DataArray, site: np.ndarray | None
) -> dict[str, xr.DataArray]:
    plain, donated = shares(data, policy, site)
    level, comes = coverage.mean("nutrient"), axes.attending(data)
    with_plain, with_donated = (
        nourishment.coverage(data, x).mean("nutrient").where(comes) for x in (plain, donated)
    )
    kept = xr.full_like(level, np.nan)
    if (energy := products.figures_of(data, "energy_kcal")) is not None:
        got, due = (energy.values @ x.values for x in (data.allocation, plain))
        kept = kept.copy(data=np.divide(got, due, out=np.ones(due.shape), where=due > 0)).where(
            comes
        )
    arrays = dict(zip(ARRAYS, (with_plain, with_donated, kept), strict=True))
    if policy.baskets.is_set:
        rules, within = policy.baskets, SHORT_IN_PACKS if policy.units != "continuous" else 1e-5
        short = level < with_plain * (rules.least_coverage or 0) - within
        arrays["below_plain_share"] = short | (kept < (rules.least_energy or 0) - 1e-5)
    if "staple_group" in data:
        arrays["without_staple"] = level.copy(data=_staples_missed(data, site))
    return arrays | summarised(data, level, arrays)


def _staples_missed(data: xr.Dataset, site: np.ndarray | None) -> np.ndarray:
    step = np.where(data.pack_step > 0, data.pack_step, 1.0)[:, None]
    packs, groups = data.allocation.values / step, data.staple_group.values
    members = 1.0 * (np.unique(groups[~np.isnan(groups)])[:, None] == groups)
    can_take = (np.minimum(data.upper, data.most_portion) * (data.claim > 0)).values >= step
    comes = (axes.attending(data) * xr.ones_like(data.allocation.isel(item=0))).values
    takes = (members @ (can_take & (packs.sum(axis=-1, keepdims=True) > 0)) > 0) * comes[
        ..., None, :
    ]
    takes = takes * ~amendments.absent(data)
    at = np.zeros(packs.shape[-1], int) if site is None else np.unique(site, return_inverse=True)[1]
    serves = np.eye(at.max() + 1)[at]
    goes_round = ((members @ packs - takes) @ serves > -1e-6)[..., at]
    return (takes * goes_round * (members @ packs < 1 - 1e-5)).sum(axis=-2)


def summarised(
    data: xr.Dataset, level: xr.DataArray, arrays: dict[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """Over all visits, in expectation. The people are those of an average hand-out."""
    people, plain = people_of(data) * axes.attending(data), arrays["plain_share_coverage"]

    def total(values: xr.DataArray | int) -> xr.DataArray:
        return axes.total(data, (values * people).fillna(0)).sum()

    periods, kept = data.sizes.get("period", 1), arrays["energy_against_plain_share"]
    return {
        "coverage_per_person": total(level) / total(1),
        "plain_coverage_per_person": total(plain) / total(1),
        "donated_coverage_per_person": total(arrays["donated_share_coverage"]) / total(1),
        "people_gaining": total(level > plain + LEVEL_WITHIN) / periods,
        "people_losing": total(level < plain - LEVEL_WITHIN) / periods,
        "worst_loss": (plain - level).fillna(0).max().clip(min=0),
        "least_energy_kept": kept.min() if kept.notnull().any() else xr.DataArray(np.nan),
    }
