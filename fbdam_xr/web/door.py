"""Door: find a household, show what it gets, and confirm. Phones may open only this screen.

So no page here has contact details, or a note as it was typed.
"""

from itertools import groupby
from operator import attrgetter
from typing import Any

import pandas as pd
from flask import Blueprint, g, request

from fbdam_xr.errors import InputError, Severity, warn
from fbdam_xr.pantry.day import AlreadyServedError, Day
from fbdam_xr.reporting.content import words
from fbdam_xr.reporting.content.counter import Counter
from fbdam_xr.reporting.text import record
from fbdam_xr.web import forms
from fbdam_xr.web.clients import ticked, ticks
from fbdam_xr.web.pages import Page, attempt, done, page, pantry, state
from fbdam_xr.web.plan import open_day

routes = Blueprint("door", __name__, url_prefix="/door")

MOST_FOUND, MOST_RECENT, MOST_OUT_FOR_AN_ALLERGY = 12, 6, 2


@routes.get("")
def home() -> Page:
    if (day := pantry().day) is None:
        return page("door_closed.html")
    status, search, visits = day.status(), forms.text("q"), pantry().visits(date=day.date)
    found = pantry().clients(search)[["name", "ages", "status"]] if search else pd.DataFrame()
    found = found.iloc[(found.index != search).argsort(kind="stable")]
    return page(
        "door.html",
        status=status,
        how_many=record.how_many(status),
        will_it_last=record.will_it_last(status),
        search=search,
        found=list(found.head(MOST_FOUND).itertuples()),
        more=max(len(found) - MOST_FOUND, 0),
        served=dict(zip(visits.household, visits.time, strict=True)),
        recent=list(visits[::-1].head(MOST_RECENT).itertuples()),
    )


def _counter(day: Day) -> Counter:
    shelf, kept = day.shelf, state().kept.get("counter")
    if kept is None or kept.shelf is not shelf:
        kept = state().kept["counter"] = Counter(shelf)
    return kept


@routes.route("/household", methods=["GET", "POST"])
def household() -> Page:
    day, label = open_day(), request.args.get("id", "")
    counter, basket = _counter(day), day.basket(label)
    is_served, action, draft, advice = (
        bool(basket.attrs["served_at"]),
        request.form.get("action"),
        None,
        [],
    )
    if action and is_served != bool(forms.text("is-served")):
        if is_served:
            return _served_already(label, basket)
        g.problems, action = ["Somebody has undone this check-in. Here is what it gets now."], None
    if action:
        with attempt():
            draft = _amounts(counter)
            if forms.text("swap-out") or forms.text("swap-in"):
                draft, action = _with_swap(day, counter, draft), "review"
            advice = day.advice(label, draft)
            if action == "record-anyway" or (action == "confirm" and not advice):
                return _confirm(day, label, draft, basket)
    elif is_served:
        advice = day.advice(label, basket)
    is_card = (
        not is_served
        and request.args.get("as", "card" if day.status().is_by_choice else "") == "card"
    )
    shown = basket
    if draft is not None or is_card:
        shown = pd.Series(draft or {}, dtype=float)
        shown.attrs = basket.attrs
    shelf = day.products(label)
    lines = counter.lines(shown[shown > 0])
    out, more = record.against_parcel(shown)
    kept = shown.sub(more, fill_value=0).round(6).loc[lambda amounts: amounts > 0]
    # One product is easily missed in a long list, so then the page lists what stays.
    most_to_take_out = MOST_OUT_FOR_AN_ALLERGY if basket.attrs["allergies"] else len(kept)
    return page(
        "household.html",
        label=basket.name,
        name=_name_of(str(basket.name)),
        about=basket.attrs,
        size=words.household_in_words(basket.attrs["people"], basket.attrs["ages"]),
        is_served=is_served,
        is_draft=draft is not None,
        advice=advice,
        no_formula=record.NO_FORMULA * basket.attrs["lacks_formula"],
        recalled=counter.lines(
            shelf.left[shelf.is_recalled & shelf.index.isin(list(basket.attrs["in_parcel"]))]
        ),
        parcel=record.parcel_in_words(basket) if basket.attrs["parcel"] and not is_card else "",
        take_out=counter.lines(out),
        keep=counter.lines(kept) if len(out) > most_to_take_out else None,
        add=counter.lines(more),
        lines=lines,
        by_place=[(place, list(own)) for place, own in groupby(lines, attrgetter("place"))],
        card=counter.card(day.card(label), shown) if is_card else None,
        others={
            "Can have": counter.lines(shelf.left[shelf.may_have & (shelf.left > 0)]),
            "Not for this household": counter.lines(shelf.left[~shelf.may_have & (shelf.left > 0)]),
        },
    )


def _name_of(label: str) -> str:
    return pantry().clients(label).name.get(label, "")


def _amounts(counter: Counter) -> dict[str, float]:
    labels = [name.removeprefix("n:") for name in request.form if name.startswith("n:")]
    counts = {label: forms.number(f"n:{label}", label) or 0.0 for label in labels}
    return counter.as_stocked({label: count for label, count in counts.items() if count})


def _with_swap(day: Day, counter: Counter, draft: dict[str, float]) -> dict[str, float]:
    out, other = (request.form.get(name, "") for name in ("swap-out", "swap-in"))
    if out and other:
        return day.swapped(draft, out, other)
    return draft | ({out: 0.0} if out else {other: draft.get(other, 0.0) + counter.step(other)})


def _confirm(day: Day, label: str, took: dict[str, Any], basket: pd.Series) -> Page:
    if basket.attrs["served_at"]:
        day.change(label, dict.fromkeys(basket.index, 0.0) | took)
        return done(f"The basket of {label} is corrected.", ".home")
    if not any(took.values()):
        raise InputError("Nothing is in the basket yet. Add what they take, and confirm again.")
    try:
        day.check_in(label, took=took)
    except AlreadyServedError:
        return _served_already(label, day.basket(label))
    return done(f"{' '.join(filter(None, [label, _name_of(label)]))} is served.", ".home")


def _served_already(label: str, basket: pd.Series) -> Page:
    warn(
        f"{label} was served at {basket.attrs['served_at']}, so nothing more was recorded. Do not "
        "hand out a second basket.",
        Severity.SAFETY,
    )
    return done("", ".household", id=label)


@routes.post("/undo")
def undo() -> Page:
    open_day().undo(label := forms.text("id"))
    return done(f"The check-in of {label} is undone, and its food is back on the shelf.", ".home")


@routes.route("/walk-in", methods=["GET", "POST"])
def walk_in() -> Page:
    day = open_day()
    if request.method == "POST":
        with attempt():
            other = forms.text("other")
            notes = "; ".join(filter(None, [ticked(), other and f"allergic to {other}"]))
            label = day.add_walk_in(forms.text("ages"), notes, forms.text("name"))
            return done("", ".household", id=label)
    return page("walk_in.html", ticks=ticks([]), needs=request.form.getlist("needs"))


@routes.post("/expect")
def expect() -> Page:
    with attempt():
        count = forms.number("expected", "Households in all", is_needed=True)
        open_day().expect(count or 0)
        return done(f"The door now expects {count:g} households in all.", ".home")
    return home()
