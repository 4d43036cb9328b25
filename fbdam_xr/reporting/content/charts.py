"""The charts of the report and the accessor. Each draws on the matplotlib Axes that it is given.

Blue against orange, and shape as well as colour, so that colour-blind readers lose nothing.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fbdam_xr import models
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.results import trade_offs
from fbdam_xr.errors import printable
from fbdam_xr.files import stacks
from fbdam_xr.reporting.content.shown import share_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

BLUE, PALE_BLUE, ORANGE, GREY, INK = "#0b6aa2", "#8fbfdc", "#c85200", "#7a838c", "#1d2630"
PALETTE = (BLUE, ORANGE, INK, PALE_BLUE, GREY)
MOST_BARS, MOST_COLUMNS, MOST_NUMBERED = 30, 400, 30
LONGEST_LABEL = 22


def households(run: xr.Dataset, ax: "Axes") -> None:
    """How many households are at each level of coverage."""
    label = "Part of a household's needs covered"
    _histogram(ax, run.household_coverage.values, 1.0, label, float(run.mean_coverage))


def deviation(run: xr.Dataset, ax: "Axes") -> None:
    """How many baskets are at each distance from their share."""
    distance = distances(run, run.household_deviation)
    most = max(np.ceil(distance.max(initial=0) * 10 + 1e-3) / 10, 0.5)
    _histogram(ax, distance, most, f"Distance of a basket from its {share_in(run)[0]}")


def distances(run: xr.Dataset, distance: xr.DataArray) -> np.ndarray:
    """Of each basket from its share, as a part of that share, if it has one."""
    share = share_in(run)[1].sum("item")
    return (distance / share.where(share > 0)).dropna("household").values


def items(run: xr.Dataset, ax: "Axes") -> None:
    """The items that are shared least in proportion."""
    distance = (run.item_deviation / run.available.where(run.available > 0)).fillna(0).values
    order = np.argsort(-distance, kind="stable")[:12]
    ax.barh(range(len(order)), distance[order], 0.7, color=BLUE)
    rows_of(ax, np.array(names_of(run, "item"))[order])
    style(ax, f"Distance from {share_in(run)[0]}s, of its supply", grid="x")
    ax.set_xlim(0, max(distance.max() * 1.05, 0.1))


def nutrients(run: xr.Dataset, ax: "Axes") -> None:
    """Mean and lowest coverage, the scarcest first."""
    order = _scarcest_first(run)
    rows = range(len(order))
    ax.barh(rows, run.nutrient_coverage.values[order], 0.7, color=PALE_BLUE, label="Mean")
    lowest = run.coverage.min("household").values[order]
    ax.plot(lowest, rows, "D", color=INK, markersize=4.5, label="Lowest household", clip_on=False)
    rows_of(ax, np.array(names_of(run, "nutrient"))[order])
    style(ax, "Part of the need covered", grid="x")
    ax.set_xlim(0, 1)
    legend(ax)


def coverage(run: xr.Dataset, ax: "Axes") -> None:
    """Every nutrient in every household. With many households, a column is the mean of several."""
    order, ranked = _scarcest_first(run), np.argsort(run.household_coverage.values, kind="stable")
    cells = run.coverage.transpose("nutrient", "household").values[order][:, ranked]
    count = cells.shape[1]
    bands = np.array_split(cells, min(count, MOST_COLUMNS), axis=1)
    image = ax.imshow(
        np.column_stack([band.mean(axis=1) for band in bands]),
        cmap="Oranges_r",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, count, len(order) - 0.5, -0.5),
    )
    rows_of(ax, np.array(names_of(run, "nutrient"))[order])
    ax.set_xlabel("Households, from worst fed to best")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.spines[:].set_visible(False)
    key = ax.figure.colorbar(image, ax=ax, location="top", format=PercentFormatter(1), aspect=30)
    key.outline.set_visible(False)


def frontier(sweep: xr.Dataset, ax: "Axes", against: str = "equity", chosen: int = -1) -> None:
    """Needs covered against another aim. Points are numbered in the sweep's order, from 1."""
    scores = dict(zip(trade_offs.AIMS, trade_offs.scores(sweep), strict=True))
    x = scores[against].values.ravel() * trade_offs.AIMS[against].sign
    y, marks = scores["efficiency"].values.ravel(), models.pareto(sweep).values.ravel()
    ax.plot(x[~marks], y[~marks], "o", color=GREY, fillstyle="none", markersize=5, label="Beaten")
    ax.plot(x[marks], y[marks], "o", color=BLUE, markersize=6.5, label="Efficient")
    if chosen >= 0:
        ax.plot(x[chosen], y[chosen], "*", color=ORANGE, markersize=15, label="Shown")
    ax.margins(0.12)
    placed: list[np.ndarray] = []
    spans = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    for at in [chosen] * (chosen >= 0) + list(np.flatnonzero(marks)[:MOST_NUMBERED]):
        spot = np.array([x[at], y[at]]) / spans
        if all(abs(spot - other).max() > 0.06 for other in placed):
            placed.append(spot)
            ax.annotate(
                str(at + 1), (x[at], y[at]), (6, 5), textcoords="offset points", size="small"
            )
    is_gini = against == "equity"
    style(ax, "Gini of coverage (left is more equal)" if is_gini else "Worst-fed household", "both")
    if is_gini:
        ax.xaxis.set_major_formatter("{x:.3g}")
    percent_of_needs(ax)
    legend(ax)


def along(line: xr.Dataset, ax: "Axes", key: str) -> None:
    """For a sweep along one key: the mean and the worst-fed household at each value."""
    mean, _, worst = trade_offs.scores(line)
    curves(ax, key, {"Mean": mean, "Worst-fed household": worst})


def price_of_fairness(line: xr.Dataset, ax: "Axes", key: str) -> None:
    prices = {"Objective": line.price_of_fairness, "Coverage": line.coverage_price_of_fairness}
    curves(ax, key, prices)
    ax.set_ylabel("Lost")
    ax.yaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_formatter(lambda part, _: f"{100 * part:.3g}%")


def curves(ax: "Axes", key: str, named: dict[str, xr.DataArray]) -> None:
    (labels,) = next(iter(named.values())).indexes.values()
    numeric = labels.dtype.kind == "f" and not labels.hasnans
    x = labels.values if numeric else np.arange(len(labels))
    order = np.argsort(x)
    for (name, curve), marks, colour in zip(
        named.items(), ("o-", "s--", "^:"), PALETTE, strict=False
    ):
        ax.plot(x[order], curve.values[order], marks, color=colour, label=name)
    style(ax, plain(key, 50), "y")
    ax.xaxis.set_major_formatter("{x:,.6g}")
    if not numeric:
        names = [plain(stacks.value_text(label), 12) for label in labels]
        many = len(names) > 4
        step = len(names) // 14 + 1
        ax.set_xticks(
            x[::step], names[::step], rotation=30 * many, ha="right" if many else "center"
        )
    percent_of_needs(ax)
    legend(ax)


def _scarcest_first(run: xr.Dataset) -> np.ndarray:
    return np.argsort(run.nutrient_coverage.values, kind="stable")[:MOST_BARS]


def _histogram(
    ax: "Axes", values: np.ndarray, most: float, label: str, mean: float | None = None
) -> None:
    # Rounded, or a crowd that sits exactly on a cap would be split between two bars.
    ax.hist(values.round(6) - 1e-9 * (values > 1e-6), 20, range=(0, most), color=BLUE, rwidth=0.9)
    if len(values):
        mean = values.mean() if mean is None else mean
        ax.axvline(mean, color=ORANGE, linestyle="--", label=f"Mean, {mean:.1%}")
        legend(ax)
    style(ax, label, grid="y")
    ax.set(xlim=(0, most), ylabel="Households")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")


def rows_of(ax: "Axes", names: np.ndarray) -> None:
    ax.set_yticks(range(len(names)), [plain(name, LONGEST_LABEL) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def plain(text: str, longest: int) -> str:
    """Users' text, never taken for a formula."""
    text = printable(str(text))
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def style(ax: "Axes", label: str, grid: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 4):g}%")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e1e5e9")  # type: ignore[arg-type]
    ax.set_axisbelow(True)


def plain_numbers(axis: "Axis") -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def percent_of_needs(ax: "Axes") -> None:
    ax.set_ylabel("Needs covered")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 4):g}%")


def legend(ax: "Axes") -> None:
    options = {"frameon": False, "handletextpad": 0.4, "columnspacing": 1, "borderaxespad": 0.2}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, **options)
