"""A client list, read against the items and nutrients of inputs that exist already."""

import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import matches, products
from fbdam_xr.allocation.inputs.labels import attributes_of
from fbdam_xr.allocation.inputs.notes import vocabulary_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, sizes_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading import basket_limits, further_columns
from fbdam_xr.allocation.reading.clients.households import with_households
from fbdam_xr.allocation.reading.clients.note_columns import note_columns, printed_columns
from fbdam_xr.allocation.reading.clients.notes import ClientNotes
from fbdam_xr.allocation.reading.clients.roster import take_census
from fbdam_xr.allocation.reading.intakes import SHIPPED, Intakes, intake_table
from fbdam_xr.allocation.reading.layout import answers_for, columns_of
from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.arguments import argument, setting
from fbdam_xr.common.units import split_name, unit_of
from fbdam_xr.errors import InputError, Problems, some_of, warn
from fbdam_xr.files.sources import Tabular, tables_in
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis

_CLIENT_SHEETS = ("client", "roster", "household", "walk", "people", "famil")


def _client_list(source: Tabular, policy: Policy, problems: Problems) -> Table:
    """Of a workbook, the first sheet that is named like one, or else the first."""
    sheets = tables_in(source, argument("add"))
    titled = (s for s in sheets if any(word in s.title.casefold() for word in _CLIENT_SHEETS))
    sheet = next(titled, sheets[0])
    if others := [other.title for other in sheets if other is not sheet]:
        warn(f"{sheet.place} is read, and not {some_of(others)}.")
    answers = answers_for("roster", policy.columns)
    return with_households(
        sheet.read(problems, columns_of("roster"), policy.read, answers), policy.date
    )


def read_walk_ins(source: Tabular, inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    """All that `inputs` have along `household`, for the households in that list."""
    problems = Problems()
    table = _client_list(source, policy, problems)
    if table.has("household_id") and not len(table):
        problems.add(table.name, "has a header and no rows. Add the households.")
    problems.raise_if_any()
    labels = table.labels("household_id", repeats=True)
    table.report(
        table.matches("household_id", inputs.indexes["household"]) >= 0,
        lambda _: "is in the run already. Give a walk-in an id of its own.",
    )
    rows, notes = (
        table.positions("household_id", labels, table.name),
        note_columns(table, as_typed=True),
    )
    weights = basket_limits.read_weights(
        {"roster": table}, Axis("household_id", labels, table.name)
    )
    intakes = _intakes(inputs, policy, problems)
    census = take_census(
        table, rows, labels, intakes, policy.roster, policy.date or datetime.date.today()
    )
    members = census.members()
    need = _needs(inputs, census.total(intakes) * products.days_of(inputs), members)
    upper = np.full((inputs.sizes["item"], len(labels)), np.inf)
    ids = zip(inputs["item"].values, matches.recorded(inputs, matches.FOOD), strict=True)
    said = ClientNotes(*vocabulary_of(inputs), list(ids), any_tagged=True)
    columns = said.read(notes, labels, np.zeros(upper.shape))
    upper[said.named_items] = 0
    columns |= printed_columns([table], policy, labels, problems)
    problems.raise_if_any()
    columns |= further_columns.with_places({}, table, labels) | {PEOPLE: census.descriptions()}
    if "name" in table:
        table.known.add("name")
        columns["name"] = table.text("name")[np.unique(rows, return_index=True)[1]]
    table.point_out_unread()
    found = xr.Dataset(
        {
            "members": ("household", members),
            "requirement": (("nutrient", "household"), need),
            "lower": (("item", "household"), np.zeros(upper.shape)),
            "upper": (("item", "household"), upper),
        },
        {"household": labels},
    )
    people = sizes_of(inputs)
    for name in {"fairshare_weight", "limit_amount"} & inputs.data_vars.keys():
        usual = (
            (inputs[name] / people.where(people > 0)).median("household").reset_coords(drop=True)
        )
        found[name] = usual.fillna(np.inf) * found.members
    for name, most in weights.items():
        if name in inputs.indexes.get("limit", ()):
            found["limit_amount"].loc[name] = most
        elif np.isfinite(most).any():
            warn(f"{table.name}: the run has no limits on {name}, so these are not applied.")
    if "owed" in inputs.data_vars:
        found["owed"] = 0 * found.members
    return _with_columns(
        found.drop_vars("members") if "members" not in inputs else found, inputs, columns
    )


def _with_columns(
    found: xr.Dataset, inputs: xr.Dataset, columns: dict[str, np.ndarray]
) -> xr.Dataset:
    known = attributes_of(inputs, "household")
    new = {column: text for column, text in columns.items() if column not in known}
    coords = further_columns.as_coordinates({"household": new}, inputs.variables)
    for column in columns.keys() & known.keys():
        coords[str(known[column].name)] = xr.Variable(
            "household", columns[column], known[column].attrs
        )
    return found.assign_coords(coords)


def _intakes(inputs: xr.Dataset, policy: Policy, problems: Problems) -> Intakes:
    used = Path(str(inputs.attrs.get("intakes", "us-dri"))).stem
    if policy.intakes is None and used not in SHIPPED:
        raise InputError(
            f"{argument('add')}: the run's needs came from {inputs.attrs['intakes']}, which it "
            f"does not hold. Name that table with {setting('intakes', 'FILE')}."
        )
    labels = inputs.indexes["nutrient"]
    stated = zip(column_of(inputs, "nutrient", "unit"), labels, strict=True)
    units = [unit_of(unit) or split_name(label)[1] for unit, label in stated]
    return Intakes(
        intake_table(policy.intakes or used, problems, policy.read),
        Nutrients(labels, units, "the run"),
    )


def _needs(inputs: xr.Dataset, derived: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Where the intakes lack a nutrient, or the run's needs are on another scale, its own mean."""
    people = float(sizes_of(inputs).sum())
    usual = (inputs.requirement.values.sum(axis=1) / people)[:, None] * members
    total, expected = derived.sum(axis=1), usual.sum(axis=1)
    is_odd = np.isnan(total) | (
        ("intakes" not in inputs.attrs) & ~((total < 5 * expected) & (expected < 30 * total))
    )
    if is_odd.any():
        warn(
            f"The walk-ins' needs of {some_of(inputs.nutrient.values[is_odd])} are the run's mean "
            "for each person."
        )
    return np.where(is_odd[:, None], usual, derived)
