"""What a plan does not keep of its policy's floors. The run says so in its attribute `lowered`."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.turnout import as_if_all_came
from fbdam_xr.allocation.results import indicators
from fbdam_xr.allocation.results.indicators import MISSED_BY
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import some_of
from fbdam_xr.printing import counted

Entry = dict[str, Any]

MOST_NAMED = 40


def lowered_in(run: xr.Dataset) -> list[Entry]:
    """Each has the `rule`, the most that it was lowered `by`, a `text`, and maybe a `nutrient`."""
    return json.loads(run.attrs.get("lowered", "[]"))


def with_what_was_lowered(run: xr.Dataset, policy: Policy) -> xr.Dataset:
    if not has_plan(run):
        return run
    data, found = as_if_all_came(run.reset_coords(drop=True)), list[Entry]()
    if policy.measure == "coverage":
        found += [*_floors(run, policy), *_fairness(data, policy)]
    found += _against_plain_shares(data, policy)
    return run.assign_attrs(lowered=json.dumps(found))


def _floors(run: xr.Dataset, policy: Policy) -> Iterator[Entry]:
    soft = policy.adequacy.soft if policy.adequacy.penalty is not None else ()
    slack = run.data_vars.get("floor_slack", run.slack).reset_coords(drop=True)
    for name, gap in indicators.floor_shortfalls(run, run.coverage, policy).items():
        level = name.removeprefix("adequacy_")
        gap = (gap - slack * (level in soft)).clip(min=0)
        gap = gap.max(axes.among(gap, *axes.HAND_OUT))
        nutrients = zip(run.nutrient.values, names_of(run, "nutrient"), strict=True)
        for nutrient, title in nutrients if "nutrient" in gap.dims else [(None, "")]:
            own = gap.sel(nutrient=nutrient) if nutrient else gap
            if (most := float(own.max())) <= MISSED_BY / 2:
                continue
            text = f"The {level} floor{f' for {title}' if title else ''} could not be met"
            if "household" in own.dims:
                text += f" for {_households(own, MISSED_BY / 2, 8)}"
            text += f", and was lowered by {'up to ' if own.ndim else ''}{_points(most)}."
            entry = {"rule": f"adequacy.{level}", "by": most, "text": text}
            yield entry | {"nutrient": nutrient} if nutrient else entry


def _fairness(run: xr.Dataset, policy: Policy) -> Iterator[Entry]:
    if policy.fairness.is_set:
        asked = indicators.required_jain(run, policy)
        has = indicators.least_jain(run.coverage, policy.fairness.across)
        if has < asked - 1e-12 and (1 / has - 1) ** 0.5 > max(1 / asked - 1, 0) ** 0.5 + 5e-7:
            text = (
                f"No plan was found that hands out the food with a Jain's index of {asked:.5g}, so "
                f"that was lowered to {has:.5g}."
            )
            yield {"rule": "fairness", "by": asked - has, "text": text}


def _against_plain_shares(run: xr.Dataset, policy: Policy) -> Iterator[Entry]:
    cause = "With standard parcels" if policy.parcels.is_set else "With these packs and rules"
    if "below_plain_share" in run and run.below_plain_share.any():
        loss = (run.plain_share_coverage - run.coverage.mean("nutrient")).fillna(0)
        short = (2 + loss) * run.below_plain_share
        who = _households(short.max(axes.among(short, *axes.HAND_OUT)), 0, MOST_NAMED)
        text = (
            f"{cause}, no way was found to give as much as the policy asks against plain shares "
            f"to {who}."
        )
        yield {"rule": "baskets", "by": float(run.worst_loss), "text": text}
    bought = run.purchase * (1 - (policy.reserve or 0))
    if (over := float((bought - run.get("most_bought", np.inf)).max())) > 1:
        text = "The purchases are less varied than the policy asks, as its other rules need that."
        yield {"rule": "baskets.varied", "by": over, "text": text}
    if "without_staple" in run and run.without_staple.any():
        lacking = run.without_staple.max(axes.among(run, *axes.HAND_OUT))
        who = _households(lacking, 0, MOST_NAMED)
        text = f"{cause}, no way was found to give a pack of each main food group to {who}."
        yield {"rule": "baskets.staples", "by": float(lacking.max()), "text": text}


def _households(gap: xr.DataArray, least: float, most_named: int) -> str:
    """The furthest below first."""
    count = int((gap > least).sum())
    labels = gap.household.values[np.argsort(-gap.values, kind="stable")[:count]]
    return f"{counted(count, 'household')} ({some_of(labels, most_named)})"


def _points(gap: float) -> str:
    return f"{max(100 * gap, 0.01):.2g} points" if gap < 0.1 else f"{100 * gap:.0f} points"
