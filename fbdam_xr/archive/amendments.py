"""Changes on the day: a new run from a stored one, with every other basket as it was packed."""

import json
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.inputs.suitability import not_meant_for, unsuitable, with_restrictions
from fbdam_xr.allocation.inputs.validation import validated
from fbdam_xr.allocation.packing.walk_ins import WalkIns
from fbdam_xr.allocation.policy.draft import PolicyDraft, policy_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.product_facts import FACTS, with_facts
from fbdam_xr.allocation.reading.handed_out import Record, read_record
from fbdam_xr.allocation.reading.walk_ins import read_walk_ins
from fbdam_xr.allocation.results.amendments import ABSENT, ADDED, RECORDED
from fbdam_xr.allocation.results.run import make_run, run_id
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.allocation.solving.audit import broken_rules
from fbdam_xr.api.runs import name_of, open_run
from fbdam_xr.api.saving import check_output, save_or_rescue
from fbdam_xr.archive.lineage import warn_if_amended
from fbdam_xr.archive.one_day import one_day
from fbdam_xr.arguments import argument
from fbdam_xr.common import own_rules
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import Warnings, with_warnings
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, some_of
from fbdam_xr.files.sources import Tabular
from fbdam_xr.files.stacks import without_clashes
from fbdam_xr.printing import amount, counted

log = logging.getLogger("fbdam_xr")

_OF_PARCELS = ("parcel_content", "parcel_for", "individual_coverage_per_person")


@with_warnings
def amend(
    run: Source,
    *,
    absent: str | Iterable[str] = (),
    add: Tabular | None = None,
    handed_out: Tabular | None = None,
    at: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    output: Location | None = None,
) -> xr.Dataset:
    """A new, verified run with the day's changes, also saved to `output` if named.

    `absent` households get nothing. `handed_out` is a table of what really went out. `add` is a
    client list of walk-ins, who are served from what is then spare. `overrides` may set the keys
    that say how to read those tables. Of a run with several, `at` names the `period`, `scenario`
    and `site`, and the new run is of that hand-out alone.
    """
    if output is not None:
        check_output(Path(output), "run", run, add, handed_out)
    whole = _opened(run)
    earlier = one_day(whole, at or {})
    away = [str(label) for label in ([absent] if isinstance(absent, str) else absent)]
    if not away and add is None and handed_out is None:
        raise InputError(
            f"There is nothing to amend. Give {argument('absent')}, {argument('add')} or "
            f"{argument('handed_out')}."
        )
    policy, reading = policy_of(earlier), _for_reading(overrides or {})
    day = _Day(earlier, policy)
    day.mark_absent(away)
    if handed_out is not None:
        day.record(read_record(handed_out, earlier, reading), away)
    if add is not None:
        day.add(read_walk_ins(add, day.inputs, reading))
    amended = day.as_run(Path(name_of(run)).name, run_id(whole))
    if output is not None:
        save_or_rescue(amended, Path(output))
    return amended


def _opened(source: Source) -> xr.Dataset:
    run, name = open_run(source), name_of(source)
    models.require_allocation(run, "amend")
    if not has_plan(run) or run.attrs["status"] == "rejected" or broken_rules(run):
        raise InputError(f"{name}: has no verified plan to amend. Name a run that has.")
    warn_if_amended(source, run)
    return run


def _for_reading(overrides: Mapping[str, Any]) -> Policy:
    draft = PolicyDraft({})
    for key, value in overrides.items():
        if key.split(".")[0] not in (
            "intakes",
            "date",
            "read",
            "roster",
            "columns",
            "print_columns",
        ):
            raise InputError(
                f"{argument('overrides')} {key}: amend does not plan again. It takes intakes, "
                "date, read, roster, columns and print_columns."
            )
        draft.override(key, value, f"{argument('overrides')} {key}")
    return draft.finish(None)


class _Day:
    def __init__(self, run: xr.Dataset, policy: Policy) -> None:
        self.earlier, self.policy, self.warnings = run, policy, Warnings()
        self.inputs = own_rules.without_rules(with_understood_notes(validated(run, "the run")))
        self.facts = {name: run[name].variable for name in FACTS if name in run.data_vars}
        self.baskets = run.allocation.values.copy()
        self.planned = run.data_vars.get("planned_allocation", run.allocation).values
        self.state = run.data_vars.get("amendment", axes.zeros(run, "household")).values.copy()
        self.parcel = run.household_parcel.values if "parcel" in run.dims else None

    @property
    def spare(self) -> np.ndarray:
        return self.earlier.available.values - self.baskets.sum(axis=1)

    def mark_absent(self, labels: list[str]) -> None:
        known, problems = self.inputs.indexes["household"], Problems()
        for label, is_repeat in zip(
            labels, pd.Index(labels, dtype=object).duplicated(), strict=True
        ):
            place = f"{argument('absent')} {quote(label)}"
            if label not in known:
                hint = did_you_mean(label, known, "Use its id.")
                several = f"Repeat {argument('absent')} for each household."
                problems.add(place, f"is not in the run. {several if ',' in label else hint}")
            elif is_repeat or self.state[known.get_loc(label)] == ABSENT:
                problems.add(place, "is marked absent already. Name each household once.")
        problems.raise_if_any()
        self._empty(known.isin(labels))

    def record(self, record: Record, away: list[str]) -> None:
        """An amount that it does not give is as planned."""
        labels, items = (
            self.inputs.household.values,
            np.array(names_of(self.inputs, "item"), dtype=object),
        )
        has_food = (record.amounts > 0).any(axis=0)
        both = (np.isin(labels, away) & (has_food | (record.came == 1))) | (
            has_food & (record.came == 0)
        )
        if both.any():
            raise InputError(
                f"{argument('handed_out')}: {some_of(labels[both])} is both absent and served. "
                "Correct one."
            )
        is_late = (self.state == ABSENT) & (record.came == 1)
        before = np.where(is_late, self.planned, self.baskets)
        baskets = np.where(np.isnan(record.amounts), before, record.amounts)
        # A sheet shows fewer digits than the run has.
        baskets = np.where(np.isclose(baskets, before, rtol=1e-9, atol=1e-12), before, baskets)
        changed = (baskets != self.baskets).any(axis=0)
        self.baskets, self.state[changed] = baskets, RECORDED
        self._empty(record.came == 0)
        # Whoever handed it out knew better than our ages whom it was for.
        is_meant = (self.baskets > 0) & not_meant_for(self.inputs) & ~unsuitable(self.inputs)
        self.inputs["upper"] = self.inputs.upper.where(~is_meant, np.inf)
        problems = Problems()
        for item, household in np.argwhere((self.baskets > 0) & (self.inputs.upper.values == 0)):
            problems.add(
                argument("handed_out"),
                f"{quote(labels[household])} must not have {quote(items[item])}. Check the row, "
                "and if it is true, tell the household.",
            )
        remedy = "Correct the amounts."
        if is_late.any():
            remedy = (
                f"The food for {some_of(labels[is_late])} went to others, so give what it took."
            )
        for item in np.flatnonzero(self.spare < -1e-7 * self.earlier.available.values):
            had, gone = self.earlier.available.values[item], self.baskets[item].sum()
            problems.add(
                argument("handed_out"),
                f"{amount(gone)} of {quote(items[item])} would be handed out, and there were "
                f"{amount(had)}. {remedy}",
            )
        problems.raise_if_any()
        absences = counted((record.came == 0).sum(), "absence")
        log.info(
            f"Recorded {absences} and {counted(changed.sum(), 'changed basket')}. All else is "
            "taken as planned."
        )

    def add(self, walk_ins: xr.Dataset) -> None:
        count, old = walk_ins.sizes["household"], len(self.state)
        joined = _joined(self.inputs, walk_ins)
        is_new = np.arange(old + count) >= old
        self.inputs = _restricted(joined, is_new)
        if self.facts:
            fresh = with_facts(self.inputs, self.policy)
            for name in {"claim", "most_portion", "make_up"} & self.facts.keys():
                self.facts[name] = xr.Variable.concat(
                    [self.facts[name], fresh[name].variable[..., old:]], "household"
                )
        data = self._with_facts()
        self.baskets, self.planned = (
            np.pad(a, [(0, 0), (0, count)]) for a in (self.baskets, self.planned)
        )
        self.state = np.append(self.state, np.full(count, ADDED))
        # Those who stayed away were to be served as well as any.
        model = np.where(self.state == ABSENT, self.planned, self.baskets)
        served = ~is_new & (self.planned.any(axis=0) if self.planned.any() else True)
        new = np.flatnonzero(is_new)
        filler = WalkIns(data, self.policy, model, served, new, self.spare.clip(min=0))
        self.baskets[:, old:] = filler.filled(self._parcels_for(filler, old))
        self.warnings.add(filler.shortfalls())

    def _parcels_for(self, filler: WalkIns, old: int) -> np.ndarray:
        """The parcel that most of its peers have, if nearly a whole one is spare for each."""
        start = np.zeros(filler.most.shape)
        if self.parcel is None:
            return start
        names = [pd.Series(self.parcel[peers[:old]]).mode()[0] for peers in filler.peers]
        known = self.earlier.parcel_content.to_pandas().reindex(columns=names, fill_value=0.0)
        wanted, spare = np.minimum(known.to_numpy(), filler.most), self.spare.clip(min=0)
        there = np.minimum(wanted.sum(axis=1), spare).sum()
        if there >= 0.75 * wanted.sum():
            for at in range(len(names)):
                start[:, at] = wanted[:, at] * (wanted[:, at] <= spare + 1e-9)
                spare = spare - start[:, at]
        else:
            names = [""] * len(names)
        self.parcel = np.append(self.parcel, names)
        return start

    def as_run(self, name: str, earlier_id: str) -> xr.Dataset:
        run, inputs = self.earlier, self._with_facts()
        cells = ("item", "household")
        plan = xr.Dataset(
            {
                "allocation": (cells, self.baskets),
                "fractional_allocation": (cells, self.baskets),
                "planned_allocation": (cells, self.planned),
                "amendment": ("household", self.state),
                "purchase": run.purchase.variable,
                "slack": 0.0,
            }
        )
        plan["utility"] = nourishment.coverage(inputs, plan.allocation).variable
        if "kept_back" in run.data_vars:
            plan["kept_back"] = run.kept_back.variable.clip(max=self.spare.clip(min=0))
        if self.parcel is not None:
            plan = plan.assign({name: run[name].variable for name in _OF_PARCELS})
            if "top_ups" in run.data_vars:
                bags = np.pad(run.top_ups.values, (0, len(self.state) - run.sizes["household"]))
                plan = plan.assign(
                    top_up_content=run.top_up_content.variable, top_ups=("household", bags)
                )
            plan = plan.assign(household_parcel=("household", self.parcel)).assign_coords(
                parcel=run.parcel.values
            )
        attrs = {
            "status": "feasible",
            "termination": "amended",
            "amends": name,
            "amends_ids": json.dumps([*json.loads(run.attrs.get("amends_ids", "[]")), earlier_id]),
            "planned_on": run.attrs.get("planned_on", run.attrs["created"]),
            "conflicts": "[]",
            "solver_seconds": 0.0,
        }
        attrs |= dict.fromkeys(("objective", "bound", "gap"), np.nan)
        attrs |= {key: run.attrs[key] for key in ("engine", "solver_version") if key in run.attrs}
        amended = make_run(inputs, self.policy, plan, attrs)
        self.warnings.lead_with(dangers(amended))
        return self.warnings.into(amended, broken_rules(amended))

    def _with_facts(self) -> xr.Dataset:
        return without_clashes(self.inputs, self.facts).assign(self.facts)

    def _empty(self, who: np.ndarray) -> None:
        self.baskets[:, who], self.state[who] = 0.0, ABSENT


def _restricted(inputs: xr.Dataset, is_new: np.ndarray) -> xr.Dataset:
    """For the new households alone, as the other baskets are packed."""
    own = with_restrictions(inputs.assign(lower=0 * inputs.lower), argument("add"))
    new = xr.DataArray(is_new, dims="household")
    own = own.assign(lower=inputs.lower, upper=own.upper.where(new, inputs.upper))
    if "limit" not in own.dims:
        return own
    before = inputs.get("limit_amount", own.limit_amount + np.inf)
    before = before.reindex(limit=own.limit, fill_value=np.inf)
    return own.assign(limit_amount=own.limit_amount.where(new, before.variable))


def _joined(inputs: xr.Dataset, walk_ins: xr.Dataset) -> xr.Dataset:
    """A further column that one side lacks is empty there."""
    parts = [
        inputs.drop_vars([n for n, v in inputs.variables.items() if "household" not in v.dims]),
        walk_ins.drop_vars("limit", errors="ignore"),
    ]
    for own, other in (parts, parts[::-1]):
        for name in other.coords.keys() - own.coords.keys():
            blank = np.full(
                own.sizes["household"],
                *(("", object) if other[name].dtype == object else (np.nan, float)),
            )
            own.coords[name] = xr.Variable("household", blank, other[name].attrs)
    both = xr.concat(
        parts, "household", data_vars="all", coords="all", compat="override", join="outer"
    )
    return validated(
        inputs.drop_dims("household").merge(both, compat="override").assign_attrs(inputs.attrs),
        argument("add"),
    )
