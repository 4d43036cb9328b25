"""The tables of a supply chain, under our own names or those of the WFP Syria workbook."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.common import reading
from fbdam_xr.common.reading import table_named
from fbdam_xr.common.units import factor, split_name
from fbdam_xr.errors import InputError, did_you_mean, quote, warn
from fbdam_xr.files.sources import TableSource
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of, squeezed
from fbdam_xr.supply_chain.inputs import FIELDS, TYPES, validated
from fbdam_xr.supply_chain.policy import MOST_PERIODS, Policy
from fbdam_xr.supply_chain.reading import prices

_NODE, _COMMODITY = "node_id node name a supplier", "commodity_id commodity food"
AT_NODES = (
    "beneficiaries",
    "handling_cost",
    "handling_capacity",
    "storage_cost",
    "storage_capacity",
)
_NODE_FIGURES = ["beneficiaries demand people", *AT_NODES[1:]]
TABLES = {
    "nodes nodes_types": [_NODE, "type", *_NODE_FIGURES, "market"],
    "node_periods": [_NODE, "period", *_NODE_FIGURES],
    "edges edges_cost": [
        "from a origin",
        "to b destination",
        "cost tcost",
        "days",
        "capacity",
        "period",
        _COMMODITY,
    ],
    "commodities food_nutritional_value": [_COMMODITY, "group food_group", "international_price"],
    "offers food_cost": [_NODE, _COMMODITY, "price regional_price", "capacity", "period"],
    "requirements nutrient_requirements": ["nutrient_id nutrient", "requirement"],
    "opening_stock": [_NODE, _COMMODITY, "tonnes"],
    "price_history": prices.HISTORY,
    "price_covariance covariance": prices.COVARIANCE,
}
_REQUIRED = ("nodes", "edges", "commodities", "requirements")
_SHORT_TYPES = {name[0]: name for name in TYPES} | {"warehouse": TYPES[3], "transhipment": TYPES[3]}


def read_inputs(sources: dict[str, TableSource], name: str, policy: Policy) -> xr.Dataset:
    if policy.history is not None:
        if not Path(policy.history).is_file():
            raise InputError(
                f"policy: history: there is no file {quote(policy.history)}. Give its path."
            )
        sources = {key: source for key, source in sources.items() if key != "price_covariance"}
        sources["price_history"] = table_named(policy.history, "history")
    tables, problems = reading.open_tables(sources, TABLES, _REQUIRED, name, policy.read, ["edges"])
    headers = {
        "nodes": ["node_id", "type"],
        "edges": ["from", "to", "cost"],
        "commodities": ["commodity_id"],
    }
    for table, columns in headers.items():
        tables[table].has(*columns)
    for table in ("nodes", "node_periods", "edges", "offers"):
        if table in tables:
            tables[table].refuse_near_misses(*tables[table].known)
    problems.raise_if_any()
    data = _Reader(tables).dataset()
    problems.raise_if_any()
    data = prices.with_covariance(data, tables)
    problems.raise_if_any()
    for each in tables.values():
        each.point_out_unread()
    return validated(data, name)


class _Reader:
    def __init__(self, tables: dict[str, Table]) -> None:
        self.tables = tables
        self.nodes = tables["nodes"].labels("node_id"), tables["nodes"].name
        self.commodities = tables["commodities"].labels("commodity_id"), tables["commodities"].name
        self.periods = {
            name: _periods(table) for name, table in tables.items() if "period" in table.known
        }
        self.last_period = int(max(numbers.max(initial=0) for numbers in self.periods.values()))
        self.values: dict[str, Any] = {}
        self.coords: dict[str, Any] = {"node": self.nodes[0], "commodity": self.commodities[0]}

    def dataset(self) -> xr.Dataset:
        self._read_nodes()
        self._read_edges()
        self._read_offers()
        self._read_nutrition()
        if (stock := self.tables.get("opening_stock")) is not None:
            axes = {"node_id": self.nodes, "commodity_id": self.commodities}
            self.values["opening_stock"] = reading.scattered(stock, axes, "tonnes", 0.0)
        if any(name.endswith("_in") for name in self.values):
            self.coords["given_period"] = np.arange(1, self.last_period + 1)
        variables = {name: FIELDS[name].variable(values) for name, values in self.values.items()}
        return xr.Dataset(variables, self.coords)

    def _put(
        self, table: str, name: str, where: tuple[np.ndarray, ...], values: np.ndarray
    ) -> None:
        """Each row's figure: as the usual one, or as that of the row's own period."""
        period, given = (
            self.periods[table],
            ~np.isnan(values) & ((np.array(where) >= 0).all(axis=0)),
        )
        usual, own = given & (period == 0), given & (period > 0)
        self.values[name][tuple(at[usual] for at in where)] = values[usual]
        if own.any():
            by_period = self.values[f"{name}_in"] = np.full(
                (*self.values[name].shape, self.last_period), np.nan
            )
            by_period[(*(at[own] for at in where), period[own] - 1)] = values[own]

    def _positions(self, table: str, axes: reading.Axes, *also: str) -> tuple[np.ndarray, ...]:
        """No two rows may agree in these, their period and the columns `also`."""
        rows = self.tables[table]
        where = tuple(rows.positions(column, *axis) for column, axis in axes.items())
        columns = [*where, self.periods[table], *map(rows.text, also)]
        keys = (
            pd.factorize(pd.MultiIndex.from_arrays(columns))[0] if len(rows) else np.empty(0, int)
        )
        rows.report_repeats(np.where((np.array(where) >= 0).all(axis=0), keys, -1), [*axes, *also])
        return where

    def _read_nodes(self) -> None:
        table = self.tables["nodes"]
        words = [key_of(word).split("_")[0] for word in table.text("type")]
        types = np.array([_SHORT_TYPES.get(word, word) for word in words], dtype=object)
        table.report(
            ~np.isin(types, TYPES),
            lambda at: (
                f"type {quote(table.text('type')[at])} is unknown. Write one of {', '.join(TYPES)}."
            ),
        )
        usual_market = np.where(np.isin(types, ["regional", "local"]), types, "")
        markets = np.where(table.text("market") != "", table.text("market"), usual_market)
        self.coords |= {
            "node_type": ("node", types),
            "node_market": reading.text_column("node", markets),
        }
        for name in AT_NODES:
            self.values[name] = _figures(table, name)
        # A node stores food only if the table gives it a cost or a capacity for that.
        priced = ~np.isnan(self.values["storage_cost"]) & np.isnan(self.values["storage_capacity"])
        self.values["storage_capacity"][priced] = np.inf
        if (later := self.tables.get("node_periods")) is not None and later.has(
            "node_id", "period"
        ):
            where = self._positions("node_periods", {"node_id": self.nodes})
            for name in AT_NODES:
                self._put("node_periods", name, where, _figures(later, name))

    def _read_edges(self) -> None:
        table, period = self.tables["edges"], self.periods["edges"]
        is_own, food = table.text("commodity_id") != "", np.full(len(table), -1)
        if is_own.any():
            food[is_own] = table.subset(is_own).positions("commodity_id", *self.commodities)
        axes = {"from": self.nodes, "to": self.nodes}
        start, end = self._positions("edges", axes, *["commodity_id"] * bool(is_own.any()))
        table.report(
            (start == end) & (start >= 0),
            lambda _: "leads to its own start. For storage, use the nodes' columns.",
        )
        edge, pairs = pd.factorize(start * len(self.nodes[0]) + end)
        first = np.unique(edge, return_index=True)[1]
        ends = [self.nodes[0][at[first]] for at in (start, end)]
        self.coords["edge"] = pd.Index(
            [f"{a} → {b}" for a, b in zip(*ends, strict=True)], dtype=object
        )
        self.coords |= {
            "edge_from": reading.text_column("edge", ends[0]),
            "edge_to": reading.text_column("edge", ends[1]),
        }
        table.report(
            ~np.isin(edge, edge[((period == 0) | is_own) & table.columns["cost"].filled]),
            lambda _: "this edge has no usual cost. Give it a row with a cost and no period.",
        )
        table.report(
            is_own & ~table.columns["cost"].filled,
            lambda _: "names a commodity and has no cost. Enter it, or remove the row.",
        )
        cost, capacity = _figures(table, "cost"), _figures(table, "capacity")
        days = table.numbers("days", empty=np.nan)
        # A table with a row for each commodity and period repeats the edge's own figures.
        for column, figures, keys in (
            ("days", days, [edge]),
            ("capacity", capacity, [edge, period]),
        ):
            first = pd.Series(figures).groupby(keys).transform("first").to_numpy()
            cause = "by period or commodity" if column == "days" else "by commodity"
            message = f"{column} cannot differ {cause}. Give it in one row of this edge."
            table.report(~np.isnan(figures) & (figures != first), lambda _, text=message: text)  # type: ignore[misc]
        if (shared := is_own & np.isfinite(capacity)).any():
            warn(f"{table.name_rows(shared)}: the capacity is for all commodities together.")
        for name in ("transport_cost", "transport_capacity", "transit_days"):
            self.values[name] = np.full(len(pairs), np.nan)
        self.values["transit_days"][edge[~np.isnan(days)]] = days[~np.isnan(days)]
        self._put("edges", "transport_capacity", (edge,), capacity)
        self._put("edges", "transport_cost", (edge,), np.where(is_own, np.nan, cost))
        if is_own.any():
            shape = len(pairs), len(self.commodities[0])
            self.values["commodity_transport_cost"] = np.full(shape, np.nan)
            self._put("edges", "commodity_transport_cost", (edge, food), cost)

    def _read_offers(self) -> None:
        everywhere = self.tables["commodities"].numbers("international_price", empty=np.nan)
        abroad = self.coords["node_type"][1] == "international"
        self.values["price"] = np.where(abroad[:, None], everywhere, np.nan)
        self.values["procurement_capacity"] = np.full(self.values["price"].shape, np.nan)
        table = self.tables.get("offers")
        if table is not None and table.has("node_id", "commodity_id", "price"):
            where = self._positions(
                "offers", {"node_id": self.nodes, "commodity_id": self.commodities}
            )
            self._put("offers", "price", where, table.numbers("price", empty=np.nan))
            self._put("offers", "procurement_capacity", where, _figures(table, "capacity"))

    def _read_nutrition(self) -> None:
        foods, needs = self.tables["commodities"], self.tables["requirements"]
        if "nutrient_id" in needs:
            names = list(needs.labels("nutrient_id"))
            amounts = needs.numbers("requirement", empty=None if needs.has("requirement") else 0.0)
        else:  # one row, with a column for each nutrient
            if len(needs) != 1:
                needs.problems.add(
                    needs.name, "must have one row, or the columns nutrient_id and requirement."
                )
            needs.known |= set(columns := [name for name in needs.others if name != "type"])
            names = [needs.headings[column] for column in columns]
            amounts = np.array([needs.numbers(column)[:1].sum() for column in columns])
        offered = {split_name(foods.headings[column])[0]: column for column in foods.others}
        foods.known |= {offered[base] for name in names if (base := split_name(name)[0]) in offered}
        content = np.zeros((len(foods), len(names)))
        for at, name in enumerate(names):
            base, unit = split_name(name)
            if base not in offered:
                hint = did_you_mean(
                    name, foods.headings.values(), "Add it, with the amount in 100 g."
                )
                foods.problems.add(
                    foods.name, f"has no column for the nutrient {quote(name)}. {hint}"
                )
            elif (scale := factor(split_name(foods.headings[offered[base]])[1], unit)) is None:
                foods.problems.add(
                    foods.name,
                    f"{quote(foods.headings[offered[base]])} cannot be converted to "
                    f"{quote(name)}. Use one unit.",
                )
            else:
                content[:, at] = scale * foods.numbers(offered[base], empty=0.0)
        self.values |= {"content": content, "requirement": amounts}
        self.coords["nutrient"] = pd.Index(
            [key_of(name).replace("μg", "ug") for name in names], dtype=object
        )
        # "Cereals" and "cereals" are one group, or a limit would miss some of it unseen.
        groups = pd.Series(foods.text("group"), dtype=object)
        usual = groups.groupby(groups.map(squeezed)).transform(lambda g: g.value_counts().idxmax())
        self.coords["commodity_group"] = reading.text_column("commodity", usual)


def _figures(table: Table, column: str) -> np.ndarray:
    """NaN for an empty cell. A capacity may say `inf`."""
    if not column.endswith("capacity") or column not in table:
        return table.numbers(column, empty=np.nan)
    return np.where(table.columns[column].filled, table.numbers(column, empty=np.inf), np.nan)


def _periods(table: Table) -> np.ndarray:
    """0 for a row that holds in every period."""
    numbers = table.numbers("period", empty=np.nan)
    wrong = (numbers % 1 > 0) | (numbers < 1) | (numbers > MOST_PERIODS)
    table.report(
        wrong,
        lambda _: f"period must be a whole number from 1 to {MOST_PERIODS}, or empty for all.",
    )
    return np.where(wrong, 0, np.nan_to_num(numbers)).astype(int)
