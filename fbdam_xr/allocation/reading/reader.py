"""The tables of a case as a Dataset of inputs.

It reads all that it can, so that one broken table does not hide the problems of another.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.dates import DEFAULT_DAYS
from fbdam_xr.allocation.inputs.health import ALLOWANCES, CARRY, CHILLED
from fbdam_xr.allocation.inputs.matches import CORRECTIONS, about_products
from fbdam_xr.allocation.inputs.people import PEOPLE
from fbdam_xr.allocation.inputs.products import FIRST_FOR, ONLY_FOR
from fbdam_xr.allocation.inputs.schema import VARIABLES
from fbdam_xr.allocation.inputs.suitability import with_restrictions
from fbdam_xr.allocation.inputs.validation import check_size, validated
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading import (
    basket_limits,
    bounds,
    further_columns,
    hand_outs,
    sites,
    supplies,
)
from fbdam_xr.allocation.reading.absorption import read_absorption
from fbdam_xr.allocation.reading.calendar import Calendar
from fbdam_xr.allocation.reading.clients.doubts import about_households
from fbdam_xr.allocation.reading.clients.households import with_households
from fbdam_xr.allocation.reading.clients.note_columns import (
    NoteColumn,
    note_columns,
    printed_columns,
)
from fbdam_xr.allocation.reading.clients.notes import ClientNotes
from fbdam_xr.allocation.reading.intakes import intake_table, require_units, upper_limit_table
from fbdam_xr.allocation.reading.layout import (
    EXTENSIONS,
    LIMITS,
    NAMES,
    PER_100_G,
    PER_UNIT,
    answers_for,
    columns_of,
)
from fbdam_xr.allocation.reading.needs import Needs
from fbdam_xr.allocation.reading.nutrients import Nutrients, names_in
from fbdam_xr.allocation.reading.questions import Evidence, account_for, mark_shared_headings
from fbdam_xr.allocation.reading.stock.composition import Composition, read_composition
from fbdam_xr.allocation.reading.stock.dates import LotDates
from fbdam_xr.allocation.reading.stock.lots import read_lots
from fbdam_xr.allocation.reading.stock.own_table import in_our_terms
from fbdam_xr.errors import InputError, Problems, some_of, warn
from fbdam_xr.files.sources import TableSource
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis


def read_inputs(sources: Mapping[str, TableSource], place: str, policy: Policy) -> xr.Dataset:
    reader = read_tables(sources, place, policy)
    further_columns.point_out_unused(reader.tables, reader.nutrients, as_typed=reader.as_typed)
    for warning in about_products(reader.inputs):
        warn(warning)
    return reader.inputs


def read_tables(sources: Mapping[str, TableSource], place: str, policy: Policy) -> "Reader":
    problems, sources = Problems(), with_households_as_roster(sources, policy)
    _require_tables(sources, place, policy, problems)
    tables = {}
    for name in filter(sources.__contains__, (names.split()[0] for names in NAMES)):
        with problems.gathering():
            columns, answers = columns_of(name, sources), answers_for(name, policy.columns)
            tables[name] = sources[name].read(problems, columns, policy.read, answers)
    mark_shared_headings(tables)
    if (listed := tables.get("roster")) is not None:
        tables["roster"] = with_households(listed, policy.date)
    complete = tables.keys() == sources.keys()
    if "roster" in tables and "households" not in tables and not len(tables["roster"]):
        problems.add(tables["roster"].name, "has a header and no rows. Add the households.")
        problems.raise_if_any()
    for name in sources.keys() & EXTENSIONS:
        if name in ("periods", "scenarios", "sites") and not tables.get(name):
            if name in tables:
                problems.add(tables[name].name, "has no rows. Add some, or remove it.")
            problems.raise_if_any()  # the other tables depend on it
        if name in tables and not len(tables[name]):
            del tables[name]
    with problems.gathering():
        reader = Reader(tables, problems, policy, complete=complete)
        data = reader.dataset()
    problems.raise_if_any()
    reader.inputs = with_restrictions(validated(data, place, copy=False), place, reader.loads)
    if np.isfinite(reader.weights[CHILLED]).any():
        reader.inputs = basket_limits.with_cold_food_alone(reader.inputs)
    reader.former = set(listed.text("household_id") if listed else ()) - set(data.household.values)
    return reader


def with_households_as_roster(
    sources: Mapping[str, TableSource], policy: Policy
) -> Mapping[str, TableSource]:
    """With no needs given, and no one ration for every member, it must say who lives there."""
    if "households" not in sources or sources.keys() & {"roster", "requirements"}:
        return sources
    if sources.keys() >= {"nutrients", PER_UNIT}:  # the full tables, of which one is missing
        return sources
    with suppress(InputError):
        if policy.intakes and len(intake_table(policy.intakes, Problems(), policy.read)) == 1:
            return sources
        if (
            "intakes" in sources
            and len(intake_table(sources["intakes"], Problems(), policy.read)) == 1
        ):
            return sources
    return {"roster" if name == "households" else name: table for name, table in sources.items()}


def _require_tables(
    sources: Mapping[str, TableSource], place: str, policy: Policy, problems: Problems
) -> None:
    needed = {"items": "item_id, stock"} if PER_UNIT in sources else {}
    if "items" not in sources and not needed:
        remedy = "Add a sheet or file named stock, with the columns product and qty."
        problems.add(place, f"has no list of stock. {remedy}")
    if not sources.keys() & {"roster", "households", "requirements", "nutrients", PER_UNIT}:
        remedy = "Add a sheet or file named clients, with the columns household and ages."
        problems.add(place, f"has no list of clients. {remedy}")
    elif "roster" not in sources:
        needed["households"] = "household_id, members"
    if not (problems.found or "roster" in sources or policy.intakes or "intakes" in sources):
        needed["nutrients"] = "nutrient_id"
        needed["requirements"] = "household_id, nutrient_id, requirement"
        if PER_100_G not in sources:
            needed[PER_UNIT] = "item_id, nutrient_id, qty_per_unit"
    for name, columns in needed.items():
        if name not in sources:
            other = "" if name == "items" else " Or add a roster, which makes it optional."
            problems.add(
                place, f"has no {name}.csv or sheet. Add it, with the columns {columns}.{other}"
            )


class Reader:
    """Beside the `inputs`, it has what a pantry's record keeps and a run must not."""

    inputs: xr.Dataset
    former: set[str]  # the households that are listed as not active

    def __init__(
        self, tables: dict[str, Table], problems: Problems, policy: Policy, *, complete: bool
    ) -> None:
        self.tables, self.problems, self.policy, self.complete = tables, problems, policy, complete
        self.values: dict[str, np.ndarray] = {}
        self.attrs: dict[str, float | str] = {}
        self.loads: dict[str, np.ndarray] = {}
        self.named_items: dict[int, set[str]] = {}  # by household, under `exclusions`
        self.as_typed = PER_UNIT not in tables
        if "items" in tables:
            self.lots = read_lots(
                tables["items"], as_typed=self.as_typed, may_be_empty="donations" in tables
            )
            tables["items"] = self.lots.items
        self.upper_limits = (
            upper_limit_table(policy.upper_limits, problems) if policy.upper_limits else None
        )
        self.items, self.households = self._axis("item", "items"), self._household_axis()
        self.intakes = self._intake_table()
        self.nutrients_are_listed = False
        self.nutrients = self._nutrients()
        if PER_100_G in tables and "items" in tables:
            tables[PER_100_G] = in_our_terms(tables[PER_100_G], self.items, self.nutrients)
            if self.intakes and "nutrients" not in tables:
                self.nutrients = self.nutrients.including(names_in(tables[PER_100_G]))
        if self.upper_limits:
            self.nutrients = self.nutrients.including(names_in(self.upper_limits))

    def dataset(self) -> xr.Dataset:
        sizes = len(self.items.labels), len(self.nutrients.labels), len(self.households.labels)
        check_size(sizes, self.households.defined_in)
        self._read_items()
        self._read_households()
        tables, calendar = self.tables, Calendar.read(self.tables, self._days)
        hand_outs.check_columns(tables)
        self.weights = basket_limits.read_weights(tables, self.households)
        own_lists = [tables[name] for name in ("households", "roster") if name in tables]
        is_typed = "roster" in tables or "requirements" not in tables
        self.notes = notes = [
            c
            for table in own_lists
            for c in note_columns(table, as_typed=is_typed and self.as_typed)
        ]
        if "households" in tables:
            account_for(tables["households"], about_households)
        printed = printed_columns(own_lists, self.policy, self.households.labels, self.problems)
        self.needs = needs = self._read_needs(calendar)
        limits = basket_limits.read_nutrient_limits(
            tables, self.nutrients, self.households, needs, self.upper_limits, self._days
        )
        if not tables.get("items") or "item_id" not in tables["items"]:
            self.problems.raise_if_any()
        self.composition = found = read_composition(tables, self.items, self.nutrients, self.policy)
        self.values["pack_g"] = found.pack_g
        self.dates = dates = LotDates(self.lots, found.products, self.policy.date, calendar)
        variables, coords = self._read_supplies(calendar, dates)
        self.values |= bounds.read_bounds(tables, self.items, self.households)
        said = self._read_notes(notes, found)
        needed = self._needed(needs, limits, found)
        variables |= read_absorption(tables, self.items, self.nutrients.axis, needed)
        rules = {
            name: (found.content[at], limits[at]) for at, name in enumerate(self.nutrients.labels)
        }
        weight = {name: (found.pack_g / 1000, most) for name, most in self.weights.items()}
        limited = basket_limits.limit_variables(tables, weight | rules, found)
        self.problems.raise_if_any()

        self.values["content"] = np.nan_to_num(found.content[needed].T)
        if np.isnan(self.values["pack_g"]).all():
            del self.values["pack_g"]
        variables |= {name: (VARIABLES[name].along, v) for name, v in self.values.items()}
        amounts = calendar.squeezed(needs.amounts[:, :, needed])
        variables["requirement"] = ([*calendar.axes, "nutrient", "household"], amounts)
        if calendar.axes:
            variables["attendance"] = (
                [*calendar.axes, "household"],
                calendar.squeezed(needs.attendance),
            )
        coords |= {"item": self.items.labels, "household": self.households.labels}
        data = xr.Dataset(
            variables, coords | {"nutrient": self.nutrients.labels[needed]}, self.attrs
        )
        columns = further_columns.of_tables(tables, needed if self.nutrients_are_listed else None)
        if not self.nutrients_are_listed:
            columns["nutrient"] = {"unit": np.array(self.nutrients.units, dtype=object)[needed]}
        columns["item"] = further_columns.with_products(
            columns["item"], tables["items"], found.products
        )
        private = {column.name for column in notes if column.is_private}
        labels = {name: text for name, text in columns["household"].items() if name not in private}
        columns["household"] = (
            further_columns.with_places(labels, tables.get("roster"), self.households.labels)
            | said
            | printed
        )
        if needs.census is not None:
            columns["household"][PEOPLE] = needs.census.descriptions()
        columns["item"] |= dates.columns(columns["item"]) | self.lots.mixed_sources()
        if self.policy.date or dates.are_given:
            data.attrs["date"] = (self.policy.date or dates.day).isoformat()
        if found.corrections.entered:
            data.attrs[CORRECTIONS] = found.corrections.to_json()
        if currency := further_columns.currency_of(tables["items"]):
            data.attrs["currency"] = currency
        return data.assign(limited).assign_coords(
            further_columns.as_coordinates(columns, {*data.variables, *data.dims})
        )

    def _read_notes(self, columns: list[NoteColumn], found: Composition) -> dict[str, np.ndarray]:
        """What was understood of them. The items that they name are ruled out here."""
        if not columns:
            return {}
        items, products = self.tables["items"], found.products
        whom = np.concatenate([items.text(ONLY_FOR), items.text(FIRST_FOR)])
        ids = zip(self.items.labels, (product.food_id for product in products), strict=True)
        is_known = any(p.tags or p.allergens or p.ingredients or p.food for p in products)
        notes = ClientNotes(
            [product.tags for product in products],
            whom,
            list(ids),
            any_tagged=is_known or self.as_typed or "contains" in items,
        )
        said = notes.read(columns, self.households.labels, self.values["lower"])
        self.values["upper"][notes.named_items], self.named_items = 0, notes.named
        limits = (each.limit for each in ALLOWANCES.values() if each.limit != CARRY)
        loads = {name: found.per_unit(name, self.nutrients) for name in limits}
        self.loads = {name: load for name, load in loads.items() if not np.isnan(load).all()}
        return said

    def _read_needs(self, calendar: Calendar) -> Needs:
        members = self.values.get("members")
        needs = Needs(
            self.tables, self.problems, calendar, self.nutrients, self.households, members
        )
        needs.read(self.intakes, self.policy)
        self.attrs |= needs.attrs
        self.values |= {} if needs.members is None else {"members": needs.members}
        if self.intakes and calendar.dates is not None and calendar.dates.interval != self._days():
            warn(
                f"The needs are for {self._days():g} days, and a period has up to "
                f"{calendar.dates.interval:g}. Set `days`, or give each period a needs_factor."
            )
        return needs

    def _read_supplies(
        self, calendar: Calendar, dates: LotDates
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The stock, with all that says when and where food is: variables, then coordinates."""
        tables, site_axis = self.tables, sites.site_axis(self.tables)
        stock, lives = supplies.read_stock(tables, dates, self.items, calendar, site_axis)
        variables, attrs = hand_outs.variables(tables, self.households)
        variables |= supplies.read_keeping(dates, calendar)
        variables |= sites.measured(tables, self.values["pack_g"]) | {"stock": stock}
        self.attrs |= attrs
        return variables, lives | hand_outs.coordinates(
            tables, calendar, site_axis, self.households
        )

    def _axis(self, dim: str, name: str) -> Axis:
        """Without its own table, from the labels in use, so that those tables can be checked."""
        column, table = f"{dim}_id", self.tables.get(name)
        if table is not None and table.has(column):
            return Axis(column, table.labels(column), table.name)
        used = [t.columns[column].cells for t in self.tables.values() if column in t]
        return Axis(column, pd.Index(pd.unique(np.concatenate([[], *used])), dtype=object), name)

    def _household_axis(self) -> Axis:
        roster = self.tables.get("roster")
        if "households" in self.tables or roster is None or "household_id" not in roster:
            return self._axis("household", "households")
        return Axis("household_id", roster.labels("household_id", repeats=True), roster.name)

    def _intake_table(self) -> Table | None:
        if "intakes" in self.tables and not self.policy.intakes:
            return self.tables["intakes"]
        if "roster" in self.tables or self.policy.intakes:
            return intake_table(self.policy.intakes or "us-dri", self.problems, self.policy.read)
        return None

    def _nutrients(self) -> Nutrients:
        table = self.tables.get("nutrients")
        if table is not None and "nutrient_id" in table:
            account_for(table, Evidence.near_miss)
            listed = Nutrients.from_table(table)
            usual = names_in(self.intakes) if self.intakes else []
            unlisted = [name for name in usual if listed.find(name) < 0]
            if not usual or len(unlisted) < len(usual) or "requirements" in self.tables:
                if unlisted:
                    warn(f"{table.name} leaves out {some_of(unlisted)}, so the plan does too.")
                self.nutrients_are_listed = True
                return listed
            return listed.including(usual)  # the table only sets limits
        if table is not None or self.intakes is None:
            axis = self._axis("nutrient", "nutrients")
            return Nutrients(axis.labels, [""] * len(axis.labels), axis.defined_in)
        if "requirements" not in self.tables:
            require_units(self.intakes)
        naming = [self.tables.get(name) for name in ("requirements", LIMITS, PER_UNIT)]
        names = [name for table in (self.intakes, *naming) if table for name in names_in(table)]
        return Nutrients.from_names(
            names, "the nutrients that we know (add the unit, as in iron_mg)"
        )

    def _read_items(self) -> None:
        if (table := self.tables.get("items")) is None:
            return
        self.values |= {name: table.read(name) for name in ("cost", "divisible")}

    def _read_households(self) -> None:
        roster = self.tables.get("roster")
        if roster and "fairshare_weight" in roster and "household_id" in roster:
            self._read_weights_in(roster)
        if (table := self.tables.get("households")) is None:
            return
        if "fairshare_weight" in table:
            self.values["fairshare_weight"] = table.numbers("fairshare_weight")
        optional = "fairshare_weight" in table or "roster" in self.tables
        if "members" in table or (not optional and table.has("members")):
            self.values["members"] = table.numbers(
                "members", empty=np.nan if "roster" in self.tables else None
            )

    def _read_weights_in(self, roster: Table) -> None:
        rows = roster.matches("household_id", self.households.labels)
        given = roster.numbers("fairshare_weight", empty=np.nan)
        weights = np.full(len(self.households.labels) + 1, np.nan)
        np.fmax.at(weights, rows, given)
        roster.report(
            (rows >= 0) & (np.isnan(weights[rows]) | (given < weights[rows])),
            lambda _: "its household has no fairshare_weight, or two. Give it one.",
        )
        self.values["fairshare_weight"] = weights[:-1]

    def _days(self) -> float:
        if "days" not in self.attrs and self.policy.days is None:
            warn(f"The policy has no `days`, so the food is planned to last {DEFAULT_DAYS:g}.")
        return float(self.attrs.setdefault("days", self.policy.days or DEFAULT_DAYS))

    def _needed(self, needs: Needs, limits: np.ndarray, found: Composition) -> np.ndarray:
        """The nutrients that count toward coverage. One that only has a limit does not."""
        content = found.content
        labels, needed = self.nutrients.labels, np.asarray(needs.known.any(axis=(0, 1, 3)))
        if self.nutrients_are_listed:
            needed |= ~np.isfinite(limits).any(axis=1)
        elif not self.problems.found:
            if (unknown := needed & np.isnan(content).all(axis=1)).any():
                warn(f"No food has figures for {some_of(labels[unknown])}: left out.")
            if (unused := ~needed & ~np.isfinite(limits).any(axis=1)).any():
                warn(f"There is no need or limit for {some_of(labels[unused])}: left out.")
            needed &= ~unknown
        gaps = np.isnan(content[needed]).any(axis=0)
        if gaps.any() and PER_UNIT not in self.tables and not self.problems.found:
            warn(f"Nutrients with no figure count as 0 in {some_of(self.items.labels[gaps])}.")
        source = self.tables.get("requirements", self.intakes)
        if (
            source is not None
            and self.complete
            and not (needs.census is None and self.problems.found and self.intakes)
        ):
            needs.report_missing(needed, source, by_intakes=self.intakes is not None)
        return needed
