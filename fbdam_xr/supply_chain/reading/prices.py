"""The covariance of prices: as a table gives it, or from a history in WFP's published layout."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.common import reading
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.supply_chain.inputs import FIELDS, covariance_fault

HISTORY = [
    "date",
    "market",
    "commodity",
    "unit",
    "price",
    "usdprice usd_price",
    "currency",
    "pricetype",
]
COVARIANCE = ["market", "commodity commodity_id", "other_market", "other_commodity", "covariance"]
LEAST_MONTHS = 3
_PRICES = ("usdprice", "price")
OTHER_CURRENCY = 4.0  # times the offers, or that many times less
_TONNES = {unit: grams / 1e6 for unit, grams in GRAMS.items()}
_TONNES |= dict.fromkeys(("t", "mt", "tonne", "tonnes"), 1.0) | {"l": 1e-3, "ml": 1e-6}
_AMOUNT = re.compile(r"\s*(\d+(?:\.\d+)?)?\s*([^\W\d]+)\s*")


def with_covariance(data: xr.Dataset, tables: dict[str, Table]) -> xr.Dataset:
    given, history = tables.get("price_covariance"), tables.get("price_history")
    table = given if given is not None else history
    if table is None:
        return data
    if given is not None and history is not None:
        table.problems.add(table.name, f"{history.name} gives the covariance too. Keep one.")
    markets = pd.Index([name for name in pd.unique(data.node_market.values) if name], dtype=object)
    foods, attrs = data.indexes["commodity"], {}
    if given is not None:
        matrix = _given(given, markets, foods)
    else:
        matrix, attrs["shrinkage"] = shrunk_covariance(_monthly_changes(table, data, markets))
    labels = {
        "market": markets,
        "other_market": markets.copy(),
        "other_commodity": foods.rename(None),
    }
    covariance = FIELDS["price_covariance"].variable(
        matrix.reshape(len(markets), len(foods), len(markets), len(foods))
    )
    data = data.assign_coords(labels).assign(price_covariance=covariance).assign_attrs(attrs)
    if not table.problems.found and (fault := covariance_fault(data.price_covariance)):
        table.problems.add(table.name, f"the covariance {fault}")
    return data


def shrunk_covariance(changes: np.ndarray) -> tuple[np.ndarray, float]:
    """By months and series. The correlations shrink toward 0, by Schäfer and Strimmer's estimate.

    A month that a series lacks counts for none of its variance and none of its correlations.
    """
    seen = np.isfinite(changes)
    months, x = seen.sum(axis=0), np.where(seen, changes, 0.0)
    x = (x - x.sum(axis=0) / np.maximum(months, 1)) * seen * (months >= LEAST_MONTHS)
    length = np.linalg.norm(x, axis=0)
    unit = np.divide(x, length, out=np.zeros(x.shape), where=length > 0)
    correlation, n = unit.T @ unit, max(len(x), 2)
    noise = n / (n - 1) * ((unit**2).T @ unit**2 - correlation**2 / n)
    off = ~np.eye(len(correlation), dtype=bool)
    shrinkage = float(np.clip(noise[off].sum() / ((correlation[off] ** 2).sum() or 1.0), 0, 1))
    deviation = length / np.sqrt(np.maximum(months - 1, 1))
    return np.where(off, 1 - shrinkage, 1) * correlation * np.outer(deviation, deviation), shrinkage


def _given(table: Table, markets: pd.Index, foods: pd.Index) -> np.ndarray:
    """A pair that is given one way round holds the other way too."""
    own = {"market": (markets, "the nodes' markets"), "commodity": (foods, "the commodities")}
    rows, where = reading.cells(table, own | {f"other_{name}": axis for name, axis in own.items()})
    matrix: np.ndarray = np.full((len(markets), len(foods)) * 2, np.nan)
    if table.has("covariance"):
        matrix[where] = table.numbers("covariance", signed=True)[rows]
    matrix = matrix.reshape(len(markets) * len(foods), len(markets) * len(foods))
    return np.nan_to_num(np.where(np.isnan(matrix), matrix.T, matrix))


def _monthly_changes(table: Table, data: xr.Dataset, markets: pd.Index) -> np.ndarray:
    """Each market's mean distance from the usual price of a tonne, by month and (market, food)."""
    foods = data.indexes["commodity"]
    if not table.has("date", "market", "commodity", "unit", *["price"] * ("usdprice" not in table)):
        return np.empty((0, len(markets) * len(foods)))
    places = {squeezed(name): at for at, name in enumerate(markets)}
    places |= {
        squeezed(n): markets.get_loc(m) for n, m in data.node_market.to_series().items() if m
    }
    named = {squeezed(name): at for at, name in enumerate(foods)}
    rows = pd.DataFrame(
        {
            name: table.text(name)
            for name in ("market", "commodity", "unit", "pricetype", "currency")
        }
    )
    # WFP names the variety in brackets, as in "Beans (white)".
    found = {
        "market": lambda name: places.get(squeezed(name)),
        "commodity": lambda name: named.get(
            squeezed(name), named.get(squeezed(name.split("(")[0]))
        ),
        "unit": _tonnes,
    }
    used = np.ones(len(rows), bool)
    for name, find in found.items():
        rows[f"{name}_is"] = (
            rows[name].map({text: find(text) for text in rows[name].unique()}).astype(float)
        )
        if len(unknown := rows[name][used & rows[f"{name}_is"].isna()].unique()):
            warn(f"{table.name}: rows with an unknown {name} are left out: {some_of(unknown)}.")
        used &= rows[f"{name}_is"].notna().to_numpy()
    rows["month"] = [date and 12 * date.year + date.month for date in table.dates("date")]
    for column in _PRICES:
        rows[column] = table.numbers(column, empty=np.nan) / rows.unit_is
    rows = rows[used].dropna(subset="month")
    column = _in_the_offers_currency(table, rows, data, markets)
    rows = rows.assign(price=rows[column]).dropna(subset="price")
    if column == "price" and len(currencies := rows.currency.unique()) > 1:
        table.problems.add(
            table.name, f"mixes {some_of(currencies)}. Use one currency, or add usdprice."
        )
    if rows.month.nunique() < LEAST_MONTHS:
        table.problems.add(
            table.name,
            f"has under {LEAST_MONTHS} months for our markets and commodities. "
            "Add more, and name them as the tables do.",
        )
    # From each place's own mean, so that one which drops out of the record moves nothing.
    names = [rows[name].map(squeezed) for name in ("market", "commodity", "pricetype")]
    rows["change"] = rows.price - rows.groupby([*names, "unit_is"]).price.transform("mean")
    rows["series"] = (rows.market_is * len(foods) + rows.commodity_is).astype(int)
    by_month = rows.groupby(["month", "series"]).change.mean().unstack()
    return by_month.reindex(columns=range(len(markets) * len(foods))).to_numpy(float)


def _in_the_offers_currency(
    table: Table, rows: pd.DataFrame, data: xr.Dataset, markets: pd.Index
) -> str:
    """The column of prices whose level is nearest that of the offers."""
    offers = data.price.to_pandas().groupby(data.node_market.values).mean().reindex(markets)
    offered = offers.to_numpy()[rows.market_is.astype(int), rows.commodity_is.astype(int)]
    columns = [name for name in _PRICES if name in table]
    if len(columns) > 1 and rows.currency.nunique() > 1:
        columns.remove("price")
    ratios = {name: rows[name] / np.where(offered > 0, offered, np.nan) for name in columns}
    times = {name: ratio[ratio > 0].median() for name, ratio in ratios.items()}
    off = {name: np.nan_to_num(abs(np.log(ratio)), nan=np.inf) for name, ratio in times.items()}
    column = min(columns, key=off.__getitem__)
    if all(name in table for name in _PRICES) and not rows.price.equals(rows.usdprice):
        why = "is nearer the offers" if len(columns) > 1 else "is in one currency"
        warn(f"{table.name}: {column} is read, as it {why}. The other prices are not.")
    if np.log(OTHER_CURRENCY) < off[column] < np.inf:
        warn(
            f"{table.name}: its prices for a tonne are about {times[column]:.2g} times the offers. "
            "Give both in one currency, or the risk will be wrong by that much."
        )
    return column


def _tonnes(unit: str) -> float | None:
    """Of `KG`, `500 G` or `MT`. A litre counts as a kilogram."""
    if (parts := _AMOUNT.fullmatch(unit)) is None or unit_of(parts[2]) not in _TONNES:
        return None
    return float(parts[1] or 1) * _TONNES[unit_of(parts[2])] or None
