"""Changes on the day: a new run from a stored one, with every other basket as it was packed."""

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
from fbdam_xr.allocation.inputs.people import sizes_of
from fbdam_xr.allocation.inputs.validation import validated
from fbdam_xr.allocation.packing.arrivals import Arrivals, Peers, for_the_door
from fbdam_xr.allocation.policy.draft import PolicyDraft, policy_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.product_facts import rounded_down, with_facts
from fbdam_xr.allocation.problem.turnout import FACTOR, as_if_all_came
from fbdam_xr.allocation.reading.handed_out import Record, read_record
from fbdam_xr.allocation.reading.walk_ins import read_walk_ins
from fbdam_xr.allocation.results.amendments import ABSENT, ADDED, RECORDED, UNCHANGED
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.allocation.solving.audit import broken_rules
from fbdam_xr.api.runs import name_of, open_run
from fbdam_xr.api.saving import check_output, save_or_rescue
from fbdam_xr.archive.lineage import warn_if_amended
from fbdam_xr.archive.one_day import one_day
from fbdam_xr.archive.outcome import Outcome
from fbdam_xr.archive.walk_ins import facts_of, with_stored_facts, with_walk_ins
from fbdam_xr.arguments import argument
from fbdam_xr.common import own_rules
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import with_warnings
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, some_of
from fbdam_xr.files.sources import Tabular
from fbdam_xr.printing import amount, counted

log = logging.getLogger("fbdam_xr")

_READING_KEYS = ("intakes", "date", "read", "roster", "columns", "print_columns")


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
    reading, day = _for_reading(overrides or {}), _Day(earlier)
    day.mark_absent(away)
    if handed_out is not None:
        day.record(read_record(handed_out, earlier, reading), away)
    day.fit_the_stock()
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
        if key.split(".")[0] not in _READING_KEYS:
            raise InputError(
                f"{argument('overrides')} {key}: amend does not plan again. It takes intakes, "
                "date, read, roster, columns and print_columns."
            )
        draft.override(key, value, f"{argument('overrides')} {key}")
    return draft.finish(None)


class _Day(Outcome):
    def __init__(self, run: xr.Dataset) -> None:
        inputs = own_rules.without_rules(with_understood_notes(validated(run, "the run")))
        super().__init__(
            run,
            with_stored_facts(inputs.drop_vars("chance", errors="ignore"), facts_of(run)),
            run.allocation.values.copy(),
            run.data_vars.get("amendment", axes.zeros(run, "household")).values.copy(),
            run.purchase.values,
            run.household_parcel.values if "parcel" in run.dims else None,
        )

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
            elif is_repeat or self.amendment[known.get_loc(label)] == ABSENT:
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
        is_late = (self.amendment == ABSENT) & (record.came == 1)
        before = np.where(is_late, self.planned, self.baskets)
        baskets = np.where(np.isnan(record.amounts), before, record.amounts)
        # A sheet shows fewer digits than the run has.
        baskets = np.where(np.isclose(baskets, before, rtol=1e-9, atol=1e-12), before, baskets)
        changed = (baskets != self.baskets).any(axis=0)
        self.baskets, self.amendment[changed] = baskets, RECORDED
        self._empty(record.came == 0)
        self.trust_the_volunteers()
        problems = Problems()
        for item, household in np.argwhere(
            changed & (self.baskets > 0) & (self.inputs.upper.values == 0)
        ):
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
        # A plan for a turnout has more in its baskets than there is, until it is fitted.
        given = self.baskets @ (
            self.amendment == RECORDED if FACTOR in self.plan else 1 + 0 * changed
        )
        for item in np.flatnonzero(given > self.plan.available.values * (1 + 1e-7)):
            had, gone = self.plan.available.values[item], given[item]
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

    def fit_the_stock(self) -> None:
        """More came than a plan for a turnout had food for, and we are not told who got less."""
        if not (is_over := self.spare < -1e-7 * self.plan.available.values).any():
            return
        step, free = (
            self.inputs.get("pack_step", 0 * self.inputs.stock).values,
            self.amendment == UNCHANGED,
        )
        for item in np.flatnonzero(is_over):
            own = self.baskets[item, free]
            running = np.cumsum(own) * (1 + self.spare[item] / own.sum())
            self.baskets[item, free] = np.diff(rounded_down(running, step[item]), prepend=0)
        self.amendment[free & (self.baskets != self.planned).any(axis=0)] = RECORDED
        names = np.array(names_of(self.inputs, "item"))[is_over]
        self.warnings.add(
            [
                f"The baskets of those who came hold more than there was of {some_of(names, 20)}. "
                f"What there was is spread over them. To say who got it, use "
                f"{argument('handed_out')}."
            ]
        )

    def add(self, walk_ins: xr.Dataset) -> None:
        count, old, policy = walk_ins.sizes["household"], len(self.amendment), policy_of(self.plan)
        door, stock = for_the_door(policy), self.inputs.stock
        larger = self.inputs.assign(stock=as_if_all_came(self.plan).stock.variable)
        self.inputs = with_walk_ins(larger, walk_ins, door).assign(stock=stock.variable)
        self.baskets = np.pad(self.baskets, [(0, 0), (0, count)])
        self.amendment = np.append(self.amendment, np.full(count, ADDED))
        data, planned, spare = with_facts(self.inputs, door), self.planned, self.spare.clip(min=0)
        served = (np.arange(old + count) < old) & (planned.any(axis=0) | ~planned.any())
        # Those who stayed away were to be served as well as any.
        peers = Peers(data, np.where(self.amendment == ABSENT, planned, self.baskets), served)
        new, who = data.isel(household=slice(old, None)), np.arange(count)
        arrivals = Arrivals(new, policy, peers, spare)
        parcels = self._parcels_for([peers.like(n) for n in sizes_of(new).values], arrivals.most)
        self.baskets[:, old:] = arrivals.filled(who, arrivals.usual, parcels, spare, policy.seed)
        self.warnings.add(arrivals.shortfalls(who, self.baskets[:, old:]))

    def _parcels_for(self, peers: list[np.ndarray], most: np.ndarray) -> np.ndarray:
        """The parcel that most of its peers have, if nearly a whole one is spare for each."""
        start = np.zeros(most.shape)
        if self.parcel is None:
            return start
        names = [pd.Series(self.parcel[own[: len(self.parcel)]]).mode()[0] for own in peers]
        known = self.plan.parcel_content.to_pandas().reindex(columns=names, fill_value=0.0)
        wanted, spare = np.minimum(known.to_numpy(), most), self.spare.clip(min=0)
        there = np.minimum(wanted.sum(axis=1), spare).sum()
        if there >= 0.75 * wanted.sum():
            for at in range(len(names)):
                start[:, at] = wanted[:, at] * (wanted[:, at] <= spare + 1e-9)
                spare = spare - start[:, at]
        else:
            names = [""] * len(names)
        self.parcel = np.append(self.parcel, names)
        return start

    def _empty(self, who: np.ndarray) -> None:
        self.baskets[:, who], self.amendment[who] = 0.0, ABSENT
