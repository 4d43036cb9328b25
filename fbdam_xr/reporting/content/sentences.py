"""What the summary, the report and the workbook all say of a run."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.schema import AGENCIES, DIALS, PANTRY, Policy, dials_of
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.results.indicators import (
    MISSED_BY,
    floor_shortfalls,
    least_jain,
    loads,
    required_jain,
)
from fbdam_xr.allocation.verify import broken_by_rounding
from fbdam_xr.arguments import setting
from fbdam_xr.errors import some_of
from fbdam_xr.printing import amount, counted, percent

_ENDINGS = {
    "time_limit": "the time limit was reached",
    "interrupted": "the solve was interrupted",
    "none_found": "none was found that keeps the rules in what is handed out",
    "solver_error": "the solver failed",
    "solver_limit": "the solver reached a limit in its options",
}


def sizes(data: xr.Dataset) -> str:
    return ", ".join(
        counted(data.sizes[dim], dim) for dim in models.of(data).counted if dim in data.dims
    )


def verdict(run: xr.Dataset, gap_in_packs: float | None = None) -> str:
    status, ending = run.attrs["status"], _ENDINGS.get(run.attrs["termination"])
    if status == "infeasible":
        return "Infeasible: no plan keeps all the rules."
    if status == "stopped":
        return f"Stopped without a plan: {ending}. There may still be one."
    if status == "rejected":
        return "Rejected: this plan failed verification. Do not hand it out."
    if "amends" in run.attrs:
        return f"Amended plan: {run.attrs['amends']}, with the changes of the day."
    if run.attrs["engine"] == "water-filling":
        return "Proportional plan: each item is shared by size, and nothing is optimised."
    text = _within(run.attrs["gap"])
    if "fractional_allocation" in run:
        packed = "parcels" if "parcel" in run.dims else "whole packs"
        text += (
            " before rounding"
            if gap_in_packs is None
            else f" before rounding, and within {_up(gap_in_packs)} in {packed}"
        )
    if not models.is_allocation(run):
        text += f" ({figures(run)[:-1].replace('Objective', 'objective')})"
    return f"{status.capitalize()} plan: {text}." + f" The search ended early, as {ending}." * bool(
        ending and status != "optimal"
    )


def _within(gap: float) -> str:
    return (
        f"within {_up(gap)} of the best possible"
        if np.isfinite(gap)
        else "with no bound on the best possible"
    )


def _up(gap: float) -> str:
    """As a percentage, never rounded down."""
    digits = 2 if gap < 0.01 else 1
    return f"{max(np.ceil(100 * gap * 10**digits - 1e-9), 1) / 10**digits:.{digits}f}%"


def figures(run: xr.Dataset) -> str:
    if "amends" in run.attrs or not np.isfinite(run.attrs["objective"]):
        return ""
    return "Objective {objective:.{digits}}, bound {bound:.{digits}}, gap {gap:.4%}.".format(
        **run.attrs, digits="7g" if models.is_allocation(run) else "9g"
    )


def failure(run: xr.Dataset) -> str | None:
    """A plan is checked again before anyone acts on it, as a file may have been edited."""
    if run.attrs["status"] == "rejected" or models.of(run).audit(run):
        return "This run fails verification, so it must not be handed out."
    return None


def split_packs(run: xr.Dataset) -> str | None:
    parts = (abs(run.allocation - run.allocation.round()) > 1e-6).any(
        axes.among(run, *axes.HAND_OUT, "household")
    )
    is_weighed = run.data_vars.get("pack_step", 1) % 1 > 0
    if not (split := (parts & (run.divisible == 0) & np.logical_not(is_weighed)).values).any():
        return None
    return (
        "This plan splits items that are not marked divisible: "
        f"{some_of(run['item'].values[split])}. For whole packs, solve with "
        f"{setting('units', 'rounded')}."
    )


def rules(policy: Policy) -> str:
    """Where it differs from no policy, or from its preset for baskets."""
    preset = AGENCIES if policy.baskets.agencies else PANTRY
    base = Policy.preset(preset) if policy.baskets.is_set else Policy()
    parts = [preset] if policy.baskets.is_set else []
    parts += [f"{policy.units} units"] * (not parts or policy.units != base.units)
    if policy.budget or policy.periods.budget is None:
        parts.append(f"budget {amount(policy.budget)}" if policy.budget else "no budget")
    for keys, dial in dials_of(policy):
        parts.append(f"{'.'.join(keys)} {'by label' if isinstance(dial, dict) else f'{dial:g}'}")
    if policy.equity.household is not None or policy.equity.pair is not None:
        parts.append(f"basis {policy.equity.basis}")
    if policy.equity.among == "eligible" != base.equity.among:
        parts.append("shares among the eligible")
    if policy.equity.targets == "water_filled":
        parts.append("water-filled shares")
    for name in (
        "objective",
        "fairness",
        "periods",
        "ambiguity",
        "absorption",
        "baskets",
        "parcels",
    ):
        usual = getattr(base, name).model_dump()
        changed = {
            k: _plain(v) for k, v in getattr(policy, name).model_dump().items() if v != usual[k]
        }
        parts += [
            f"{name}.{key} {value if isinstance(value, str | list) else f'{value:g}'}".replace(
                ".kind", ""
            )
            for key, value in changed.items()
            if (name, key) not in DIALS
        ]
    if policy.turnout:
        parts.append(f"turnout {policy.turnout:g}")
    if policy.reserve:
        parts.append(f"reserve {policy.reserve:g}")
    if policy.measure == "utility" and (
        policy.fairness.is_set or any(k in dials.SIX[3:] for k, _ in dials_of(policy))
    ):
        parts.append("measured on utility")
    if policy.adequacy.penalty is not None:
        parts.append(f"penalty {policy.adequacy.penalty:g}")
    return ", ".join(parts)


def _plain(value: object) -> object:
    return (
        "as listed"
        if isinstance(value, dict)
        else json.dumps(value)
        if value is None or isinstance(value, bool)
        else value
    )


def nutrition(run: xr.Dataset) -> str:
    worst = run.household.values[np.argmin(run.household_coverage.values)]
    return (
        f"With each household counted once, the plan covers {percent(float(run.mean_coverage))} of "
        "needs on average. "
        f"The worst-fed household, {worst}, has {percent(float(run.min_household_coverage))}. "
        f"Across households, Gini is {float(run.gini):.3f} and Jain's index {float(run.jain):.3f}."
    )


def owed(run: xr.Dataset) -> Iterator[str]:
    if "owed" in run.data_vars:
        before, after = run.owed.max(), axes.expected(run, run.still_owed)
        yield (
            f"Summed over earlier hand-outs, the household furthest behind the mean was owed "
            f"{100 * float(before):.1f} points of coverage. After this plan it is "
            f"{run.household.values[after.values.argmax()]}, with {100 * float(after.max()):.1f}."
        )


def rounding(run: xr.Dataset, policy: Policy) -> Iterator[str]:
    if (
        policy.units != "rounded"
        or "amends" in run.attrs
        or (
            policy.baskets.is_set
            and not any(keys in dials.SIX for keys, _ in dials_of(policy))
            and "own_rule" not in run.dims
        )
    ):
        return
    kept = "all" if run.rounding_kept > 1 else percent(float(run.rounding_kept))
    yield (
        f"Rounding to whole packs kept {kept} of the coverage, and "
        f"{percent(float(run.rounding_min_kept))} for the household that lost most. "
        "Stock, bounds and budget hold exactly."
    )
    before = floor_shortfalls(run, nourishment.coverage(run, run.fractional_allocation), policy)
    broken = broken_by_rounding(run, policy.model_dump())
    lost = [breach.rule for breach in broken if breach.rule != "limit"]
    if "lowered" in run.attrs:  # since format version 3, only the caps can be among them
        if lost:
            yield f"These caps hold to within one pack of each product: {', '.join(lost)}."
        return
    lost += [
        name.replace("_", ".")
        for name, shortfall in floor_shortfalls(run, run.coverage, policy).items()
        if ((shortfall > MISSED_BY) & (before[name] <= MISSED_BY)).any()
    ]
    if lost:
        yield f"These rules hold only before rounding: {', '.join(lost)}."
    elif any(keys in dials.SIX for keys, _ in dials_of(policy)):
        yield "Rounding broke no rule."


def over_limits(run: xr.Dataset) -> Iterator[str]:
    if "limit_amount" in run and "fractional_allocation" in run:
        over = (
            axes.summed(loads(run) > run.limit_amount * (1 + MISSED_BY), *axes.HAND_OUT).values > 0
        )
        for limit, households in zip(run.limit.values, over, strict=True):
            if households.any():
                names = some_of(run.household.values[households], 10)
                yield f"In whole packs, {limit} is over its limit for {names}. See their baskets."


def engine(run: xr.Dataset) -> Iterator[str]:
    if reason := run.attrs.get("slower_because"):
        yield f"It was solved with {run.attrs['engine']}, which is slower, as {reason}."


def fairness(run: xr.Dataset, policy: Policy) -> Iterator[str]:
    if not policy.fairness.is_set:
        return
    across = policy.fairness.across
    asked, has = required_jain(run, policy), least_jain(run.coverage, across)
    if "epsilon" in run.attrs:
        yield f"The largest ε found with a plan is {run.attrs['epsilon']:.4g}."
    verdict = "holds" if has >= asked - MISSED_BY else "is missed"
    yield (
        f"ε-fairness {verdict} in what people really receive: across {across}s, Jain's index is "
        f"{has:.5g}, where the policy asks for {asked:.5g}."
    )


def floors(run: xr.Dataset, policy: Policy) -> Iterator[str]:
    if "amends" in run.attrs:
        return
    shortfalls = floor_shortfalls(run, run.coverage, policy)
    if run.slack > 0:
        yield f"The floors were lowered by {float(run.slack):.6g}."
    missed = False
    for name, shortfall in shortfalls.items():
        level = name.removeprefix("adequacy_")
        count = int(run[f"{level}_floors_missed"])
        missed |= count > 0
        if count and policy.measure == "utility":  # on coverage, the run names what was lowered
            cell = np.unravel_index(np.argmax(shortfall.values), shortfall.shape)
            dims = axes.among(shortfall, "nutrient", "household", "period", "scenario")
            worst = {dim: shortfall[cell][dim].item() for dim in dims}
            how_often = f"for {count:,} of {counted(shortfall.size, level)}"
            if axes.among(shortfall, *axes.HAND_OUT):
                how_often = counted(count, "time")
            has = float(run.coverage.sel(worst).mean())
            yield (
                f"The {level} floor is missed in what people really receive, {how_often}. "
                f"The worst is {' in '.join(worst.values())}, "
                f"with {percent(has)} against a floor of {percent(has + float(shortfall.max()))}."
            )
    if shortfalls and not missed:
        yield "Every floor holds in what people really receive."
    if policy.adequacy.pair is not None and policy.adequacy.minimum is None:
        yield (
            "adequacy.pair is a part of the mean coverage, and not of a household's need. For a "
            "part of the need, set adequacy.minimum."
        )
    if policy.adequacy.minimum is not None:
        yield "Every minimum holds in what people really receive."
    yield from fairness(run, policy)
    planned = run.total_coverage / run.get("rounding_kept", 1.0)
    if "absorption_error" in run.data_vars:  # that much is no understating, and is said elsewhere
        planned = (
            planned
            - run.absorption_error.sum()
            * axes.total(run, axes.attending(run) + axes.zeros(run, "household")).sum()
        )
    if planned - run.total_utility > 1e-4 * planned and run.attrs["engine"] != "water-filling":
        yield (
            f"The model counts a utility of {amount(float(run.total_utility))} where the plan "
            f"delivers a coverage of {amount(float(run.total_coverage))}: it meets its rules by "
            "understating what the better fed receive."
        )
