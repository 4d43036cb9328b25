"""The runs as a table of visits, with a row for each age group and each source of food."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, lot_sources, products
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, people_in, people_of
from fbdam_xr.allocation.results import age_groups
from fbdam_xr.allocation.results.age_groups import NOT_KNOWN, Bands
from fbdam_xr.archive.handed_out import days_of
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, quote
from fbdam_xr.nutrition.groups import Group

ALL = "all"


def age_bands(given: str | Iterable[int | str] | None) -> Bands:
    """From text like `0-17, 18-59, 60+`, or from the ages at which they begin."""
    parts = given.split(",") if isinstance(given, str) else list(map(str, given or ()))
    if not parts:
        return age_groups.USUAL_BANDS
    numbers = [[int(n) for n in re.findall(r"\d{1,3}", part)] for part in parts]
    if numbers[0] and re.search("(?i)under|<", parts[0]):
        numbers[0] = [0, numbers[0][0] - 1]
    is_in_order = all(numbers) and all(
        own[0] < later[0] and own[1:] in ([], [later[0] - 1]) for own, later in pairwise(numbers)
    )
    if not is_in_order or (len(numbers[0]) > 1 and numbers[0][0] > 0):
        raise InputError(
            f"{argument('ages')}: {quote(', '.join(parts))} leaves a gap or overlaps. Write the "
            "bands from the youngest, like 0-17,18-59,60+."
        )
    starts = sorted({0, *(own[0] for own in numbers)})
    bands = {
        f"{first} to {end - 1}" if first else f"under {end}": (first, end - 1)
        for first, end in pairwise(starts)
    }
    return bands | {f"{starts[-1]} and over": (starts[-1], 120)}


def visits_in(run: xr.Dataset, bands: Bands, *, by_source: bool) -> Iterator[pd.DataFrame]:
    """Food and money are shared among the people. The source ALL has each whole basket."""
    kilograms, members = np.nan_to_num(products.grams_of(run)) / 1000, people_of(run).values
    people = column_of(run, "household", PEOPLE)
    kind, texts = pd.factorize(people)
    counts = age_groups.counted(run, bands)
    groups = pd.DataFrame(counts.values.T, columns=counts[age_groups.DIM].values)
    has_children = np.array([any(_is_child(p) for p, _ in people_in(text)) for text in texts])[kind]
    baskets = run.allocation.values.reshape(-1, run.sizes["item"], len(members))
    levels = run.coverage.mean("nutrient").values.reshape(-1, len(members))
    spent = axes.summed(run.purchase * run.cost.fillna(0), "site", "item").values.ravel()
    spent = spent + (run.transport.values.ravel() if "transport" in run.data_vars else 0)
    parts = {ALL: np.ones(len(kilograms))} | (_parts_by_source(run) if by_source else {})
    for day, x, level, money in zip(days_of(run), baskets, levels, spent, strict=True):
        for source, part in parts.items():
            came = (part @ x > 0) & (members > 0)
            frame = groups[came].melt(var_name="age_group", value_name="people", ignore_index=False)
            frame = frame[frame.people > 0]
            at, cost = frame.index.to_numpy(), money if source in (ALL, lot_sources.BOUGHT) else 0.0
            yield frame.assign(
                day=day,
                month=day[:7],
                source=source,
                household=run.household.values[at],
                ages=people[at],
                members=members[at],
                has_children=has_children[at],
                kilograms=(kilograms * part @ x)[at] * frame.people / members[at],
                spending=cost * frame.people / (members[came].sum() or 1),
                covered=level[at] * frame.people,
            )


def _is_child(person: Group) -> bool:
    return person.youngest < 18 * 12 and person.oldest < 20 * 12


def _parts_by_source(run: xr.Dataset) -> dict[str, np.ndarray]:
    """Of each item. Where its lots differ, each basket has the same mix."""
    amounts = pd.DataFrame(lot_sources.sources_of(run))
    bought = pd.Series(axes.total(run, run.purchase).values)
    amounts[lot_sources.BOUGHT] = amounts.get(lot_sources.BOUGHT, bought).fillna(bought)
    names = {"": NOT_KNOWN, ALL: f"{ALL} (as typed)"}
    amounts = amounts.fillna(0).rename(columns=names).T.groupby(level=0).sum().T
    parts = amounts.div(amounts.sum(axis=1), axis=0).fillna(0)
    return {str(source): part.to_numpy() for source, part in parts.items()}


def with_other_people(visits: pd.DataFrame) -> list[str]:
    """The ids whose people change from one visit to the next, beyond growing older."""
    each = visits.sort_values("day").drop_duplicates(["household", "day"])
    before = each.groupby("household")[["day", "ages", "members"]].shift()
    is_changed = before.day.notna() & (
        (before.ages != each.ages) | (before.members != each.members)
    )
    now, before = each[is_changed], before[is_changed]
    months = (pd.to_datetime(now.day) - pd.to_datetime(before.day)).dt.days // 30 + 12
    grew = [*map(_are_the_same, before.ages, now.ages, months)]
    return sorted(set(now.household[~np.array(grew, bool) | (before.members != now.members)]))


def _are_the_same(then: str, now: str, months: float) -> bool:
    old, new = (
        sorted((p.youngest, p.oldest) for p, count in people_in(text) for _ in range(int(count)))
        for text in (then, now)
    )
    return all(b[1] >= a[0] and b[0] <= a[1] + months for a, b in zip(old, new, strict=False))
