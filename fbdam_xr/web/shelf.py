"""Shelf: the lots, a donation, one product, and a recall."""

import pandas as pd
from flask import Blueprint, g, request, url_for

from fbdam_xr.errors import InputError, Problem
from fbdam_xr.nutrition.catalogue import catalogue
from fbdam_xr.nutrition.diets import EQUIPMENT
from fbdam_xr.nutrition.restrictions import in_plain_words
from fbdam_xr.printing import amount, counted
from fbdam_xr.web import forms
from fbdam_xr.web.pages import Page, ask_first, attempt, done, one_page_of, page, pantry

routes = Blueprint("shelf", __name__, url_prefix="/shelf")

MOST_LABELS, SOON = 5, pd.Timedelta(days=7)
LABEL = ("ingredients", "allergens")


def _names() -> dict[str, str]:
    return pantry().products().name.to_dict()


@routes.get("")
def home() -> Page:
    stock, names, search = pantry().stock(), _names(), forms.text("q").casefold()
    past, lots = stock[stock.is_past], len(stock)
    stock = stock.assign(name=stock["product"].map(names).astype(str))
    for word in search.split():
        about = stock.name + " " + stock.source.astype(str) + " " + stock.code.astype(str)
        stock = stock[about.str.casefold().str.contains(word, regex=False)]
    today = pantry().today
    return page(
        "shelf.html",
        lots=lots,
        past=[names[label] for label in past["product"].unique()],
        labels=[] if search else list(pantry().labels_to_read().head(MOST_LABELS).itertuples()),
        names=names,
        today=today.isoformat(),
        soon=(today + SOON).isoformat(),
        **one_page_of(stock),
    )


@routes.post("/past")
def write_off_past() -> Page:
    consequence = "It leaves the record for good. Take it off the shelf too."
    if asking := ask_first(
        "Write off all that is past its date?", consequence, "Write it off", url_for(".home")
    ):
        return asking
    return done(f"Written off: {counted(len(pantry().write_off()), 'product')}.", ".home")


def _looked_up(barcode: str) -> dict[str, str]:
    with attempt():
        return pantry().look_up(barcode)
    return {}


@routes.route("/add", methods=["GET", "POST"])
def add() -> Page:
    action, barcode, found = request.form.get("action"), forms.text("barcode"), {}
    known, is_from_the_web = pantry().products(), False
    if action == "add":
        with attempt():
            count = forms.number("qty", "How many", is_needed=True)
            if not (name := forms.text("product")) or not count:
                raise InputError("Say what the product is, and how many there are.")
            cells = {
                c: forms.text(c) for c in ("unit", "use_by", "source", "lot", "barcode", *LABEL)
            }
            if cells["unit"] == "case":
                packs = forms.number("case_pack", "Packs in a case", is_needed=True)
                cells["case pack"] = f"{packs:g}"
            row = {"product": name, "qty": count} | {c: text for c, text in cells.items() if text}
            _add_one(row)
            return done(f"Added {amount(count)} × {name}.", ".add")
    elif action == "look-up":
        found = _looked_up(barcode)
        is_from_the_web = bool(found)
    elif barcode:
        try:
            found = {"product": pantry().find_product(barcode)}
        except InputError:
            found = {}
    return page(
        "donation.html",
        barcode=barcode,
        found=found,
        is_from_the_web=is_from_the_web,
        unit=known.unit.get(found.get("product"), ""),
        products=list(known.index),
        sources=sorted(set(pantry().stock().source) - {""}),
    )


def _add_one(row: dict[str, object]) -> None:
    """The table that it becomes is ours, so a message need not name its row."""
    try:
        pantry().add({"stock": pd.DataFrame([row])}, with_answers=False)
    except InputError as error:
        raise InputError(*(f"{p.cause} {p.remedy}".strip() for p in error.problems)) from None
    g.warnings[:] = [Problem(w.removeprefix("stock, row 2: "), w.severity) for w in g.warnings]


@routes.route("/product", methods=["GET", "POST"])
def product() -> Page:
    label, action, found = (
        pantry().find_product(request.args.get("id", "")),
        request.form.get("action"),
        {},
    )
    own = pantry().products().loc[label]
    with attempt():
        if action == "save":
            cells = {c: forms.text(c) for c in (*LABEL, "barcode", "food", "pack_weight", "price")}
            pantry().set_product(label, checked=bool(forms.text("checked")), **cells)
            return done("Saved.", ".product", id=label)
        if action == "count":
            pantry().count(label, count := forms.number("counted", "How many", is_needed=True))
            return done(f"The record now has {amount(count or 0)}.", ".product", id=label)
        if action == "write-off":
            return _write_off(label, own["name"])
    if action == "look-up":
        found = _looked_up(forms.text("barcode"))
    stock = pantry().stock()
    return page(
        "product.html",
        label=label,
        product=own.to_dict(),
        lots=list(stock[stock["product"] == label].itertuples()),
        contains=_in_words(own["contains"]),
        free_of=_in_words(own["free_of"]),
        found=found,
        foods=sorted(
            {name for food in catalogue().values() for name in (food.name_us, food.name_uk)}
        ),
    )


def _in_words(tags: str) -> list[str]:
    return [in_plain_words(tag) for tag in tags.replace(",", " ").split() if tag not in EQUIPMENT]


def _write_off(label: str, name: str) -> Page:
    part, lot = forms.number("part", "How many"), request.form.get("lot", type=int)
    what = f"{'all' if part is None else amount(part)} of {f'lot {lot} of ' if lot else ''}{name}"
    back = url_for(".product", id=label)
    if asking := ask_first(
        f"Write off {what}?", "It leaves the record for good.", "Write it off", back
    ):
        return asking
    gone = pantry().write_off(lot or label, part, reason=forms.text("reason"))
    return done(f"Written off: {amount(gone.sum())}. Take it off the shelf.", ".product", id=label)


@routes.route("/recall", methods=["GET", "POST"])
def recall() -> Page:
    lot, text = request.values.get("lot", type=int), forms.text("what")
    if not (what := lot or text):
        return page("recall.html", found=None, what="", lot=None)
    found = None
    with attempt():
        found = pantry().recall(what)
    left = (
        {name: count for name, count in found.attrs["left"].items() if count}
        if found is not None
        else {}
    )
    if request.method == "POST" and left:
        consequence = (
            f"This writes off what is left of {', '.join(left)}. Take it off the shelf too."
        )
        if asking := ask_first(
            "Pull it from the shelf?",
            consequence,
            "Pull it",
            url_for(".recall", what=text, lot=lot),
        ):
            return asking
        pantry().recall(what, pull=True)
        g.warnings.clear()
        return done(
            "It is pulled, and the door no longer hands it out.", ".recall", what=text, lot=lot
        )
    return page(
        "recall.html",
        what=text,
        lot=lot,
        found=None if found is None else found[::-1].to_dict("records"),
        is_known=found is not None and bool(found.attrs["left"]),
        left=left,
    )
