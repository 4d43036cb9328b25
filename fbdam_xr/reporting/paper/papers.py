"""Paper for the day: a pick list, packing cards, slips and a sign-off sheet."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.audiences import Audiences
from fbdam_xr.allocation.inputs.contents import contents_of
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.inputs.labels import NOTES, names_of
from fbdam_xr.allocation.inputs.notes import PRINTED, notes_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of
from fbdam_xr.allocation.inputs.suitability import not_meant_for, unsuitable
from fbdam_xr.allocation.problem.product_facts import rounded_up
from fbdam_xr.allocation.problem.turnout import FACTOR
from fbdam_xr.allocation.results.amendments import absent
from fbdam_xr.allocation.results.choice import LARGEST_CARD, Cards
from fbdam_xr.allocation.results.parcels import own_parcels
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.allocation.results.turnout import expected_visits, parcels_to_pack
from fbdam_xr.arguments import argument, setting
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of
from fbdam_xr.files.writing import add_sheet, new_workbook, write_csv
from fbdam_xr.nutrition.contents import Basis
from fbdam_xr.nutrition.restrictions import in_plain_words
from fbdam_xr.printing import amount, counted
from fbdam_xr.reporting.content import html, words
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.content.slices import details

KINDS = ("pick-list", "cards", "slips", "sign-off")
CHOICE = "choice"  # in place of the others, so not among `all`
_TITLES = {"pick-list": "Pick list", "cards": "Packing cards", "slips": "Packing slips"}
_TITLES |= {"sign-off": "Sign-off sheet", CHOICE: "Choice cards"}
Names: TypeAlias = Mapping[str, str] | pd.Series | None


def kinds_of(paper: str) -> tuple[str, ...]:
    name = re.sub("[_ ]", "-", paper.strip().lower())
    if name not in (*_TITLES, "all"):
        remedy = did_you_mean(name, _TITLES, f"Choose from {', '.join(_TITLES)} and all.")
        raise InputError(f"{argument('paper')}: {quote(paper)} is not a choice. {remedy}")
    return KINDS if name == "all" else (name,)


def page(shown: Shown, kinds: tuple[str, ...], names: Names) -> str:
    title = _TITLES[kinds[0]] if len(kinds) == 1 else "Paper for the day"
    return html.rendered("paper.html", paper=_paper(shown, kinds, names), kinds=kinds, title=title)


def write(shown: Shown, path: Path, kinds: tuple[str, ...], ending: str, names: Names) -> None:
    if ending in ("html", "htm"):
        path.write_bytes(page(shown, kinds, names).encode())
    elif kinds != ("sign-off",) or ending not in ("xlsx", "csv"):
        raise InputError(
            f"{argument('paper')}: is a page to print, so name a .html file. Only sign-off can be "
            ".xlsx or .csv."
        )
    elif ending == "csv":
        write_csv(_paper(shown, kinds, names).sign_off, path)
    else:
        _sign_off_workbook(_paper(shown, kinds, names), path)


def _paper(shown: Shown, kinds: tuple[str, ...], names: Names) -> "_Paper":
    if "parcel" in shown.run.dims and shown.chosen.sizes.get("period", 1) > 1:
        raise InputError(
            "Each period has parcels of its own. Name one with "
            f"{argument('at', {'period': str(shown.run.period.values[0])})}."
        )
    if shown.chosen.sizes.get("scenario", 1) > 1:
        choices = some_of(shown.run.scenario.values, 12)
        raise InputError(
            f"Slips are for one scenario. Name it with {argument('at', {'scenario': 'NAME'})}, "
            f"from {choices}."
        )
    if kinds == ("cards",) and "parcel" not in shown.run.dims:
        raise InputError(
            "The run has no standard parcels to make cards for. Solve it with "
            f"{setting('parcels', '6')}."
        )
    if kinds == (CHOICE,) and shown.chosen.sizes.get("period", 1) > 1:
        first = argument("at", {"period": str(shown.run.period.values[0])})
        raise InputError(f"Each period has choice cards of its own. Name one with {first}.")
    return _Paper(shown, names)


class _Paper:
    def __init__(self, shown: Shown, names: Names) -> None:
        run = shown.visits()
        self.run = run = run.isel(household=~absent(run))
        self.shown, self.q = shown, words.Quantities(run)
        self.date, self._names = _day(shown), names
        self._visits = expected_visits(run, shown.policy)
        self.expected = round(self._visits.sum()) if FACTOR in run.data_vars else 0
        self.dangers = list(dangers(shown.chosen))
        self.count = run.sizes["household"]
        self.by_location = bool(column_of(run, "item", products.LOCATION).any())
        self._places, self._order = words.in_shelf_order(run, self.q)
        self._parcels, chosen = None, shown.chosen
        if "parcel" in chosen.dims:  # of one hand-out
            own = own_parcels(chosen).reshape(-1, chosen.sizes["household"])
            self._parcels = own[
                :, chosen.indexes["household"].get_indexer(run.indexes["household"])
            ]
        self._cautions = words.cautions(run)

    def _rows(self, amounts: np.ndarray, *, has_baby: bool = False) -> list[tuple[str, ...]]:
        return [
            (
                *self.q.parts(at, amounts[at]),
                self.q.names[at],
                self._cautions[bool(has_baby)][at],
            )
            for at in self._order[amounts[self._order] > 1e-9]
        ]

    def _by_place(self, amounts: np.ndarray) -> list[tuple[str, list[tuple[str, ...]]]]:
        places = pd.unique(self._places[self._order[amounts[self._order] > 1e-9]])
        return [(place, self._rows(amounts * (self._places == place))) for place in places]

    def _in_all(self, baskets: np.ndarray) -> np.ndarray:
        """With a turnout, for those who are expected."""
        if not self.expected:
            return baskets.sum(axis=1)
        step = self.run.data_vars.get("pack_step", 0 * self.run.stock).values
        return np.minimum(rounded_up(baskets @ self._visits, step), self.run.available.values)

    def choice_cards(self) -> Iterator[dict[str, Any]]:
        cards, items = Cards(self.run), self.run.indexes["item"]
        names = np.array(self.q.names, dtype=object)
        for size, card in cards.by_size():
            shelves = []
            for shelf, own in card.groupby("shelf", sort=False):
                rows = zip(items.get_indexer(own.index), own.picks, own.most, strict=True)
                picked, weighed, picks = [], [], own.picks.max()
                for at, count, most in rows:
                    if np.isnan(count):
                        weighed.append((names[at], self.q.text(at, most)))
                    else:
                        packs = round(most / cards.step[at])
                        picked.append((names[at], packs if packs < picks else 0))
                shelves.append((shelf, picks, picked, weighed))
            yield {
                "size": words.people(size) + (" or more" if size == LARGEST_CARD else ""),
                "shelves": shelves,
                "at_the_desk": names[
                    cards.is_special & self.run.allocation.values.any(axis=1)
                ].tolist(),
            }

    def pick_list(self) -> dict[str, Any]:
        run, total = self.run, self._in_all(self.run.allocation.values)
        whole = self.shown.pooled
        kept, bought = (
            whole.data_vars.get("kept_back", 0 * whole.purchase).values,
            whole.purchase.values,
        )
        in_parcels = (
            0 * total
            if self._parcels is None
            else self._in_all(np.minimum(self._parcels, run.allocation.values))
        )
        near = (
            run.near_date.values > 0 if "near_date" in run.data_vars else np.zeros(len(total), bool)
        )
        columns = (
            {}
            if self._parcels is None
            else {"In parcels": in_parcels, "As extras": total - in_parcels}
        )
        columns |= {"Set aside too": kept} if kept.any() else {}
        dates, rows = column_of(run, "item", products.USE_BY), []
        periods = Dates.of(self.shown.chosen)
        is_past = products.days_left(run, "" if periods is None else str(periods.days[-1])) < 0
        near = near | [";" in lots for lots in column_of(run, "item", products.LOT_DATES)]
        for at in self._order[(total + kept)[self._order] > 1e-9]:
            notes = {
                f"{self.q.text(at, bought[at])} to be bought": bought[at] > 0,
                f"earliest date first ({dates[at]})": near[at] and not is_past[at],
                f"some is past its date ({dates[at]}): check it": is_past[at],
            }
            shown = partial(self.q.text, at) if self.q.parts(at, 1.5)[1] in ("g", "kg") else amount
            cells = [shown(part[at]) if part[at] > 1e-9 else "" for part in columns.values()]
            said = "; ".join(note for note, applies in notes.items() if applies)
            rows.append(
                (self._places[at], self.q.names[at], self.q.text(at, total[at]), cells, said)
            )
        return {"rows": rows, "columns": list(columns)}

    def cards(self) -> Iterator[dict[str, Any]]:
        run = self.run
        if self._parcels is None:
            return
        counts, expected_bags = parcels_to_pack(self.shown.pooled, self.shown.policy)
        for name, meant_for, content in zip(
            run.parcel.values,
            run.parcel_for.values,
            self.shown.pooled.parcel_content.values.T,
            strict=True,
        ):
            own = run.household_parcel.values == name
            lacking = (self._parcels - run.allocation.values)[:, own] > 1e-9
            without = [
                f"{self.q.names[at]} from {'up to ' if self.expected else ''}{lacking[at].sum():,}"
                for at in self._order
                if lacking[at].any()
            ]
            yield {
                "name": f"Parcel {name}",
                "meant_for": meant_for,
                "count": int(counts[run.indexes["parcel"].get_loc(name)])
                if self.expected
                else int(own.sum()),
                "places": self._by_place(content),
                "without": without,
            }
        if "top_ups" in run.data_vars:
            bags = self.shown.chosen.top_up_content
            for site in bags.indexes.get("site", [""]):
                is_here = run.household_site == site if site else 1
                content = (bags.sel(site=site) if site else bags).values.ravel()
                if content.any() and (count := int((run.top_ups * is_here).sum())):
                    yield {
                        "name": f"Top-up bag {site}".strip(),
                        "meant_for": "each person beyond the smallest household of a parcel",
                        "count": expected_bags if self.expected else count,
                        "places": self._by_place(content),
                        "without": [],
                    }

    @cached_property
    def slips(self) -> list[dict[str, Any]]:
        """None for a household that takes its parcel as it is, with nothing to be told."""
        return [
            slip
            for slip in self._slips()
            if not slip["parcel"]
            or any(slip[key] for key in ("take_out", "add", "cautions", "printed"))
        ]

    def _slips(self) -> Iterator[dict[str, Any]]:
        run, names = self.run, np.array(self.q.names, dtype=object)
        about, stocked = (
            details(run, "household", without=(NOTES, PRINTED, "people", "parcel", "zip")),
            self.shown.pooled.available.values > 0,
        )
        said, printed = (column_of(run, "household", column) for column in (NOTES, PRINTED))
        (codes, notes), infants = notes_of(run), Audiences(run).infants() > 0
        # That dog food is not for a family with no dog goes without saying.
        excluded = (run.upper.values == 0) & (unsuitable(run) | ~not_meant_for(run))
        excluded[[bool(food and not food.is_food) for food in products.foods_of(run)]] = False
        excluded[[own.basis == Basis.NOT_FOOD for own in contents_of(run)]] = False
        for at, (label, name) in enumerate(
            zip(run.household.values, names_of(run, "household"), strict=True)
        ):
            basket, parcel = run.allocation.values[:, at], self.parcel_names[at]
            standard = self._parcels[:, at] if parcel and self._parcels is not None else 0 * basket
            yield {
                "label": label,
                "name": name if name != label else "",
                "size": self.sizes[at],
                "about": about[at],
                "allergies": sorted(map(in_plain_words, notes[codes[at]].never)),
                "note": said[at],
                "printed": printed[at],
                "parcel": parcel,
                "top_ups": int(run.top_ups[at]) if "top_ups" in run.data_vars else 0,
                "take_out": self._rows(standard - basket),
                "add": self._rows(basket - standard, has_baby=infants[at]),
                "rows": self._rows(basket, has_baby=infants[at]),
                "cautions": [
                    row
                    for row in self._rows(np.minimum(standard, basket), has_baby=infants[at])
                    if row[-1]
                ],
                "excluded": names[self._order][(excluded[:, at] & stocked)[self._order]].tolist(),
            }

    @cached_property
    def parcel_names(self) -> np.ndarray:
        return (
            self.run.household_parcel.values
            if self._parcels is not None
            else np.full(self.count, "")
        )

    @cached_property
    def sizes(self) -> list[str]:
        members = self.run.members.values if "members" in self.run else np.zeros(self.count)
        return list(
            map(words.household_in_words, members, column_of(self.run, "household", PEOPLE))
        )

    @cached_property
    def sign_off(self) -> pd.DataFrame:
        run = self.run
        columns = {"household": run.household.values}
        if self._names is not None:
            columns["name"] = np.array(
                [self._names.get(h, "") for h in run.household.values], object
            )
        elif (names := names_of(run, "household")) != list(run.household.values):
            columns["name"] = np.array(names, dtype=object)
        for dim in ("period", "site"):
            for name in {f"visit {dim}", f"household_{dim}"} & run.coords.keys():
                columns[dim] = run[name].values
        if "members" in run:
            columns["people"] = run.members.values
        if self._parcels is not None:
            bags = run.data_vars.get("top_ups", 0 * run.household_coverage).values
            with_slip = {slip["label"] for slip in self.slips}
            columns["parcel"] = np.array(
                [
                    name
                    + (f" + {counted(count, 'bag')}" if count else "")
                    + (", see slip" if label in with_slip and name else "")
                    for name, count, label in zip(
                        self.parcel_names, bags, run.household.values, strict=True
                    )
                ],
                dtype=object,
            )
        return pd.DataFrame(columns).assign(collected="", signature="")


def _day(shown: Shown) -> str:
    attrs, dates = shown.run.attrs, Dates.of(shown.chosen)
    days = [attrs.get("date")] if dates is None else [str(day) for day in dates.days]
    if days[0] is None:
        return f"Planned {attrs.get('planned_on', attrs['created'])[:10]}, for the day ________"
    if len(days) > 1:
        return f"For {days[0]} to {days[-1]}"
    return f"For {pd.Timestamp(days[0]).day_name()} {days[0]}"


def _sign_off_workbook(paper: _Paper, path: Path) -> None:
    frame, changes = (
        paper.sign_off,
        pd.DataFrame(columns=["household", "product", "handed out"], dtype=object),
    )
    with new_workbook(path) as book:
        sheet, at = add_sheet(book, "sign-off", frame), list(frame).index("collected")
        sheet.data_validation(1, at, len(frame), at, {"validate": "list", "source": ["yes", "no"]})
        sheet.set_column(at + 1, at + 1, 32)
        sheet.hide_gridlines(0)
        sheet.repeat_rows(0)
        sheet.fit_to_pages(1, 0)
        sheet = add_sheet(book, "changes", changes)
        sheet.set_column(1, 1, 40)
        said = (
            "Only where a household took another amount than its slip says: how many it took "
            "in all."
        )
        sheet.data_validation(1, 2, 1000, 2, {"validate": "any", "input_message": said})
