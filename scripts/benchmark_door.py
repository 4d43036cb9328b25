"""Measure the door of a pantry's record, for docs/performance.md. Run it alone.

    python scripts/benchmark_door.py [weeks] [check_in] [pages]

The pantry is synthetic. Coverage and plain shares are worked out here, from the packs.
"""

import logging
import sqlite3
import time
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import synthetic_pantry as synthetic
import xarray as xr
from benchmark import run_parts, scratch, table

import fbdam_xr as fx
from fbdam_xr.pantry.day import Day
from fbdam_xr.web.app import create_app
from fbdam_xr.web.guard import Guard

LISTED, EXPECTED, FEWEST, MOST, WEEKS, SEEDS = 150, 90, 77, 104, 8, (1, 2, 3)


def choose(day: Day, household: str, rng: np.random.Generator) -> dict[str, float]:
    """At random, within its card."""
    card, step = day.card(household), day.shelf.pack_step.to_series()
    took = card.most[card.picks.isna()].to_dict()
    for _, shelf in card.dropna().groupby("shelf"):
        room = (shelf.most / step[shelf.index]).round()
        for _ in range(int(min(shelf.picks.iloc[0], room.sum()))):
            room[product := rng.choice(room.index[room > 0])] -= 1
            took[product] = took.get(product, 0) + step[product]
    return took


def coverage(run: xr.Dataset, baskets: xr.DataArray) -> pd.Series:
    delivered = xr.dot(run.content, baskets, dim="item")
    return (delivered / run.requirement).clip(max=1).mean("nutrient").to_series()


def play(
    seed: int, weeks: int = WEEKS, *, busy: str = "", fresh: bool = False, choice: bool = False
) -> pd.DataFrame:
    """A row for each visit. If `busy`, half as many again come on the last day, "seen" or not."""
    rng = np.random.default_rng(seed)
    pantry = fx.Pantry(Path(scratch.name, f"door-{time.monotonic_ns()}"))
    pantry.add(listed := synthetic.clients(LISTED, rng))
    people = (listed.ages.str.count(",") + 1).mean() * EXPECTED
    counts, visits = rng.permutation(np.linspace(FEWEST, MOST, WEEKS).round().astype(int)), []
    for week in range(weeks):
        pantry.add(donated := synthetic.donations(people, week, rng, is_fresh=fresh))
        day = pantry.open_day(synthetic.day_of(week), overrides={"turnout": EXPECTED})
        count = round(1.5 * EXPECTED) if busy and week == weeks - 1 else counts[week]
        queue = list(rng.permutation(listed.household)[:count])
        for arrived, household in enumerate(queue):
            if busy == "seen" and count > MOST and arrived == count // 3:
                day.expect(count)
            day.check_in(household, took=choose(day, household, rng) if choice else None)
        run = day.close().sel(household=queue)
        stock = donated.set_index("product").qty.rename_axis("item").to_xarray()
        takes = (run.upper > 0) * run.members
        plain = stock.reindex(item=run["item"], fill_value=0) * takes / takes.sum("household")
        levels = {"got": coverage(run, run.allocation), "plain": coverage(run, plain.fillna(0))}
        spoils = run["item"].isin(list(synthetic.PERISHES))
        gone = (run.allocation.sum("household") * run.pack_g)[spoils].sum()
        visits.append(
            pd.DataFrame(levels).assign(
                people=run.members.values,
                week=week,
                fifth=np.arange(count) * 5 // count,
                fresh_out=float(gone / (stock * run.pack_g).where(spoils).sum())
                if fresh
                else np.nan,
            )
        )
    return pd.concat(visits)


def summary(visits: pd.DataFrame) -> list[float]:
    """Coverage per person, that of plain shares, and the last fifth's against the first's."""

    def mean(rows: pd.DataFrame, column: str = "got") -> float:
        return 100 * np.average(rows[column], weights=rows.people)

    first, last = (visits[visits.fifth == fifth] for fifth in (0, 4))
    gap = mean(last) - mean(last, "plain") - mean(first) + mean(first, "plain")
    return [mean(visits), mean(visits, "plain"), gap]


def weeks() -> None:
    usual, busy, seen, fresh, choice = (
        pd.concat(play(seed, **kind) for seed in SEEDS)
        for kind in (
            {},
            *({"busy": b, "weeks": 3} for b in ("unseen", "seen")),
            {"fresh": True},
            {"choice": True},
        )
    )
    cases = {
        "eight weeks": usual,
        "the first of them": usual[usual.week == 0],
        "a third week with half as many again": busy[busy.week == 2],
        "the same, if `expect` is told after a third of them": seen[seen.week == 2],
        "a third perishable": fresh,
        "clients choose at random": choice,
    }
    rows = []
    for name, visits in cases.items():
        got, plain, gap = summary(visits)
        rows.append([name, f"{got:.1f}%", f"{plain:.1f}%", f"{got - plain:+.1f}", f"{gap:+.1f}"])
    table("case | covered | in hindsight | points | last fifth against first", rows)
    out = fresh.groupby("week").fresh_out.mean().mean()
    print(f"Of the perishable food, {out:.0%} went out on its day.")


@cache
def large_record(weeks: int = 104) -> fx.Pantry:
    """2,000 clients and 300 products, with an open day.

    One real week of 1,000 visits is copied into all the earlier weeks, with its lots.
    """
    rng, pantry = np.random.default_rng(1), fx.Pantry(folder := Path(scratch.name, "large"))
    pantry.add(listed := synthetic.clients(2000, rng))
    pantry.add(shelf := synthetic.wide_shelf(300, 2700, rng))
    day = pantry.open_day(synthetic.day_of(weeks - 1), overrides={"turnout": 1000})
    for household in rng.permutation(listed.household)[:1000]:
        day.check_in(household)
    day.close()
    with closing(sqlite3.connect(folder / "pantry.sqlite")) as db, db:
        visits, lots, movements = (
            db.execute(f"SELECT max(id) FROM {name}").fetchone()[0]
            for name in ("visits", "lots", "movements")
        )
        for n in range(1, weeks):
            date = synthetic.day_of(n - 1).isoformat()
            db.execute("INSERT INTO days VALUES (?, 0, '{}', 1, 1000, 0.1, '', 0, '')", (date,))
            db.execute(
                "INSERT INTO visits SELECT id + ?, ?, household, time, parcel, people, coverage, "
                "kilograms FROM visits WHERE id <= ?",
                (n * visits, date, visits),
            )
            db.execute(
                "INSERT INTO lots (id, product, amount, source, code, received) "
                "SELECT id + ?, product, 0, source, code, ? FROM lots WHERE id <= ?",
                (n * lots, date, lots),
            )
            db.execute(
                "INSERT INTO movements (lot, kind, change, visit, date) "
                "SELECT lot + ?, kind, change, visit + ?, ? FROM movements WHERE id <= ?",
                (n * lots, n * visits, date, movements),
            )
    pantry.add(shelf)
    pantry.open_day(synthetic.day_of(weeks))
    return pantry


def check_in() -> None:
    pantry = large_record()
    day, rng, rows = fx.Pantry(pantry.folder).day, np.random.default_rng(2), []
    assert day is not None
    queue = iter(rng.permutation(pantry.clients().index))
    walk_ins = synthetic.clients(30, rng).itertuples()
    calls = {
        "the first in a process": (1, lambda: day.check_in(next(queue))),
        "a client": (1200, lambda: day.check_in(next(queue))),
        "a walk-in": (30, lambda: day.check_in(ages=(w := next(walk_ins)).ages, notes=w.notes)),
    }
    for name in ("the first in a process", "a walk-in", "a client"):
        count, call = calls[name]
        seconds = []
        for _ in range(count):
            start = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - start)
        rows.append([name, str(count), *(f"{s:.3f}" for s in np.quantile(seconds, [0.5, 0.99, 1]))])
    table("check-in | how many | median, s | 99th percentile | slowest", rows)
    size = (pantry.folder / "pantry.sqlite").stat().st_size / 2**20
    print(f"The record has {len(pantry.visits()):,} visits, in {size:.0f} MiB.")


def pages() -> None:
    """Through the whole app but its socket. The first time is after a change to a client."""
    pantry = fx.Pantry(large_record().folder)
    guard, rows = Guard(pantry, lan=False), []
    browser = create_app(pantry, guard).test_client()
    browser.get(f"/?token={guard.token}")
    came = set(pantry.visits(date=pantry.today).household)
    client, product = (
        next(c for c in pantry.clients().index if c not in came),
        pantry.stock().iloc[0],
    )
    requests = {
        "Door": ("/door", {}),
        "Door, a search": ("/door", {"q": client[:3]}),
        "Door, a basket": ("/door/household", {"id": client}),
        "Door, a card": ("/door/household", {"id": client, "as": "card"}),
        "Door, add a walk-in": ("/door/walk-in", {}),
        "Plan": ("/plan", {}),
        "Plan, the form": ("/plan/new", {}),
        "Shelf": ("/shelf", {}),
        "Shelf, a product": ("/shelf/product", {"id": product["product"]}),
        "Shelf, add a donation": ("/shelf/add", {}),
        "Shelf, a recall": ("/shelf/recall", {"what": product["product"]}),
        "Clients": ("/clients", {}),
        "Clients, one": ("/clients/edit", {"id": client}),
        "Import": ("/import", {}),
        "Reports": ("/reports", {}),
        "Reports, totals": ("/reports/totals", {}),
    }
    for at, (name, (path, query)) in enumerate(requests.items()):
        browser.get(path, query_string=query)  # templates and imports load once
        pantry.set_client(client, contact=f"555-01{at:02}")
        seconds = []
        for _ in range(11):
            start = time.perf_counter()
            response = browser.get(path, query_string=query)
            seconds.append(time.perf_counter() - start)
            assert response.status_code == 200, (name, response.status)
        rows.append([name, f"{np.median(seconds[1:]):.3f}", f"{seconds[0]:.3f}"])
    table("page | median, s | first after a change", rows)


if __name__ == "__main__":
    logging.getLogger("fbdam_xr").setLevel(logging.ERROR)
    run_parts(weeks, check_in, pages)
