"""The next hand-out's inputs, with the last one's leftovers and what each household is owed."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.inputs.labels import attributes_of, units_of
from fbdam_xr.allocation.inputs.lot_dates import Lots, outlasts_date
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.allocation.inputs.schema import NO_OWN_BOUNDS, OWED_ELSEWHERE
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.problem.turnout import FACTOR
from fbdam_xr.allocation.results.hand_outs import still_owed
from fbdam_xr.allocation.results.pooling import by_label
from fbdam_xr.api.runs import name_of, open_run, point_and_part
from fbdam_xr.api.solving import load
from fbdam_xr.archive import known_products, shelf
from fbdam_xr.archive.lineage import warn_if_amended
from fbdam_xr.arguments import argument
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import with_warnings
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import InputError, Severity, some_of, warn
from fbdam_xr.files.stacks import without_clashes
from fbdam_xr.printing import amount

log = logging.getLogger("fbdam_xr")


@with_warnings
def carry_over(
    source: Source, run: Source, *, at: Mapping[str, Any] | None = None, leftovers: bool = True
) -> xr.Dataset:
    """The inputs in `source`, as they stand once `run` has been handed out.

    Its leftovers are added to their stock, unless that counts them already. `at` names the
    `scenario` that came true, and the last `period` that was handed out.
    """
    inputs, (point, part) = load(source), point_and_part(at)
    past = open_run(run, at=point)
    for data in (inputs, past):
        models.require_allocation(data, argument("carry_over"))
    if not has_plan(past) or past.attrs["status"] == "rejected" or models.of(past).audit(past):
        raise InputError(
            f"{argument('carry_over')}: {name_of(run)} has no verified plan. Name a run that has."
        )
    dates = Dates.of(past), Dates.of(inputs)
    warn_if_amended(run, past)
    if leftovers and FACTOR in past.data_vars:
        raise InputError(
            f"{argument('carry_over')}: {name_of(run)} is a plan for a turnout, and does not say "
            "who came or what is left. Amend it with the sign-off sheet, or count the shelf and "
            f"use {argument('leftovers', False)}."
        )
    happened = _as_it_happened(past, inputs, part, *dates)
    labelled = known_products.with_same_spelling(shelf.with_own_bounds_alone(happened), inputs)
    past = labelled.reset_coords(drop=True)
    if "owed" in inputs.data_vars:
        warn("The inputs say what is owed already. The earlier run's figures replace that.")
    owed = json.loads(past.attrs.get(OWED_ELSEWHERE, "{}"))
    owed |= still_owed(past, past.coverage, policy_of(past)).to_series().to_dict()
    mine = [owed.pop(label, 0.0) for label in inputs.household.values]
    if twins := sorted({*map(str.casefold, owed)} & {*map(str.casefold, inputs.household.values)}):
        warn(f"Only letter case keeps {some_of(twins)} from what is owed to it. Correct it.")
    inputs = without_clashes(inputs, ["owed"]).assign(owed=("household", mine))
    inputs.attrs.pop(OWED_ELSEWHERE, None)
    inputs.attrs |= {OWED_ELSEWHERE: json.dumps(owed)} if owed else {}
    if NO_OWN_BOUNDS in inputs.attrs:  # so a label that was read before can open a product up
        inputs = shelf.with_own_bounds_alone(inputs)
    if not leftovers:
        return load(known_products.with_what_was_known(labelled, inputs, set()))
    left = (
        past.stored.isel(period=-1, missing_dims="ignore") if "lot" in past.dims else past.leftover
    )
    counted, labels = axes.summed(left, "site").values, past["item"].values
    is_new = ~np.isin(labels, inputs["item"].values) & (counted > 0)
    unlisted = known_products.with_corrections(labelled.isel(item=is_new), inputs)
    # With periods, the run's own lots say how long each keeps.
    lots = shelf.lots_left(labelled, counted * ("period" not in past.dims))
    expired = shelf.without_expired(labelled, lots, inputs)
    if expired.any():
        warn(
            f"What was left of {some_of(labels[expired > 0], 40)} is past its date, or too old to "
            "be fresh, and is not carried over. Take it off the shelf.",
            Severity.SAFETY,
        )
    good = np.where(np.isclose(counted, expired), 0, counted - expired)
    inputs = known_products.with_what_was_known(labelled, inputs, set(labels[good > 0]))
    is_kept = (good > 0) | (not axes.given(inputs))  # so that the run says what was thrown away
    inputs = shelf.with_products_of(unlisted.isel(item=is_kept[is_new]), inputs)
    _check_items(labelled.isel(item=(good > 0) & ~is_new), inputs)
    part_good = np.divide(good, counted, out=np.zeros(len(good)), where=counted > 0)
    is_perishable = ~outlasts_date(labelled)
    is_dated = is_perishable & (column_of(labelled, "item", products.USE_BY) != "")
    rows = _leftovers(past, left, inputs, is_dated & bool(dates[1]), *dates)
    part_by_item = dict(zip(labels, part_good, strict=True))
    rows = rows.assign(amount=(rows.amount * rows["item"].map(part_by_item)).round(12))
    rows = rows[rows.amount > 0]
    by_item = dict(zip(labels, lots, strict=True))
    if "period" in inputs.dims:
        rows = _until_their_dates(rows, by_item, set(labels[is_perishable]), dates[1])
    else:
        inputs = shelf.with_lots(
            inputs, by_item, dict(zip(labels[expired > 0], expired[expired > 0], strict=True))
        )
    inputs = shelf.with_sources(inputs, labelled, good)
    when = f" after {past.period.values[-1]}" if "period" in past.dims else ""
    counts = f"{amount(rows.amount.sum())} of the {amount(float(left.sum()))} units"
    log.info(f"Carried over: {counts} that were left{when}.")
    return load(_restocked(inputs, rows))


def _as_it_happened(
    past: xr.Dataset,
    inputs: xr.Dataset,
    part: dict[str, str],
    then: Dates | None,
    now: Dates | None,
) -> xr.Dataset:
    """Without `period`, up to where the new periods begin, or else to the end."""
    part = by_label(past, part)
    if past.sizes.get("scenario", 1) > 1 and "scenario" not in part:
        choices = some_of(past.scenario.values, 12)
        raise InputError(
            f"{argument('carry_over')}: say which came true with "
            f"{argument('at', {'scenario': 'NAME'})}, from {choices}."
        )
    if "scenario" in past.dims:
        past = past.sel(scenario=part.get("scenario", past.scenario.values[0]), drop=True)
    if "period" not in past.dims:
        return past
    first_new = inputs.indexes.get("period", [None])[0]
    done = max(past.indexes["period"].get_indexer([first_new])[0], 0) or past.sizes["period"]
    if then and now:
        done = max(int(np.searchsorted(then.days, now.days[0])), 1)
    if "period" in part:
        done = past.indexes["period"].get_loc(part["period"]) + 1
    if then and now and (last := then.days[done - 1]) >= now.days[0]:
        raise InputError(
            f"{argument('carry_over')}: the run hands out on {last}, and the new periods begin on "
            f"{now.days[0]}. Give them later dates."
        )
    return past.isel(period=slice(done))


def _check_items(held: xr.Dataset, inputs: xr.Dataset) -> None:
    """`held` has the items of which some is left."""
    same = inputs.sel(item=held["item"].values)
    then, now = (np.array(units_of(data, "item"), dtype=object) for data in (held, same))
    differs = (then != now) & (then != "") & (now != "")
    if "pack_g" in held and "pack_g" in same:
        differs |= abs(held.pack_g.values - same.pack_g.values) > 0
    if differs.any():
        raise InputError(
            f"{argument('carry_over')}: some of {some_of(held['item'].values[differs])} is left, "
            "and its unit or pack has changed. List the old pack as an item of its own, or use "
            f"{argument('leftovers', False)}."
        )


def _leftovers(
    past: xr.Dataset,
    left: xr.DataArray,
    inputs: xr.Dataset,
    is_dated: np.ndarray,
    then: Dates | None,
    now: Dates | None,
) -> pd.DataFrame:
    """A row for each `site`, `item` and `life`, with the `amount` that is still good.

    An item that `is_dated` keeps until the dates on its packs, whatever is usual for its kind.
    """
    if "period" in past.dims:
        left, last, keeping = past.stored_by_lot.isel(period=-1, drop=True), past.last_period, past
    else:  # it arrived one period ago
        keeping = inputs.reset_coords(drop=True).reindex(item=past.indexes["item"])
        last = keeping.data_vars.get("shelf_life", xr.DataArray(np.inf))
        last = last.where(~xr.DataArray(is_dated, dims="item"), np.inf)
    figures = {"amount": left, "last": last, "spoilage": keeping.data_vars.get("spoilage", 0)}
    rows = xr.Dataset(figures).to_dataframe().reset_index().query("amount > 0")
    done, waited = past.sizes.get("period", 1), 1
    life = rows["last"].to_numpy() - done
    if then and now:
        gap = float(then.since_first(now.days[0]))
        life = now.count_by(then.elapsed_at(rows["last"].to_numpy()) - gap)
        waited = max(round((gap - then.since_first(then.days)[done - 1]) / then.interval), 1)
    rows = rows.assign(life=life, amount=rows.amount * (1 - rows.spoilage) ** waited)
    return rows[(rows.amount > 0) & (rows.life >= 1)]


def _until_their_dates(
    rows: pd.DataFrame, lots: dict[str, Lots], perishable: set[str], now: Dates | None
) -> pd.DataFrame:
    """A row for each dated lot, with a `life` that ends by its date."""
    found = []
    for row in rows.to_dict("records"):
        own = lots[row["item"]] if now and row["item"] in perishable else {}
        total = max(rows.amount[rows["item"] == row["item"]].sum(), sum(own.values()))
        for date, part in own.items():
            assert now is not None
            life = now.count_by(now.since_first(np.array([date], "datetime64[D]")))[0]
            found.append(
                row | {"amount": row["amount"] * part / total, "life": min(life, row["life"])}
            )
        found.append(row | {"amount": row["amount"] * (1 - sum(own.values()) / total)})
    return pd.DataFrame(found, columns=rows.columns).query("amount > 1e-9")


def _restocked(inputs: xr.Dataset, rows: pd.DataFrame) -> xr.Dataset:
    if rows.empty:
        return inputs
    is_dated = bool(np.isfinite(rows.life).any())
    has_lives = any(name.startswith("shelf_life") for name in attributes_of(inputs, "item"))
    if "period" not in inputs.dims and (is_dated or has_lives):
        warn("Without a table of periods, leftovers never expire. Add one with one row.")
    dims = ["item"]
    if "site" in inputs.dims:
        rows = rows.assign(site=inputs.site.item()) if inputs.sizes["site"] == 1 else rows
        if "site" not in rows or not rows.site.isin(inputs.site.values).all():
            raise InputError(
                f"{argument('carry_over')}: its leftovers are not at these sites. Count them into "
                f"the stock, and use {argument('leftovers', False)}."
            )
        dims.append("site")
    stock = inputs.stock.reset_coords(drop=True)
    if "period" in inputs.dims and (is_dated or "life" in inputs.dims):
        stock = stock if "life" in stock.dims else stock.expand_dims(life=[np.inf])
        stock = stock.reindex(life=np.union1d(stock.life, rows.life), fill_value=0.0)
        inputs = without_clashes(inputs.drop_dims("life", errors="ignore"), ["life"])
        dims.append("life")
    added = rows.groupby(dims).amount.sum().to_xarray()
    added = added.reindex({dim: stock.indexes[dim] for dim in dims}).fillna(0)
    return inputs.assign(stock=stock + added * (axes.period_numbers(stock) == 1))
