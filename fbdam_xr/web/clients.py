"""Clients: search, add, edit, see visits, and forget."""

from flask import Blueprint, request, url_for

from fbdam_xr.errors import InputError, quote
from fbdam_xr.pantry.clients import OWN_COLUMNS
from fbdam_xr.pantry.notes import USUAL_NEEDS
from fbdam_xr.web import forms
from fbdam_xr.web.pages import Page, ask_first, attempt, done, one_page_of, page, pantry

routes = Blueprint("clients", __name__, url_prefix="/clients")

MOST_VISITS = 30


@routes.get("")
def home() -> Page:
    search = forms.text("q")
    return page("clients.html", search=search, **one_page_of(pantry().clients(search)[OWN_COLUMNS]))


def ticks(needs: list[str]) -> dict[str, list[str]]:
    """The usual ones, and any other that the household has."""
    usual = {need for own in USUAL_NEEDS.values() for need in own}
    others = [need for need in needs if need not in usual]
    return ({"Also understood": others} if others else {}) | {
        k: list(v) for k, v in USUAL_NEEDS.items()
    }


def ticked() -> str:
    return "; ".join(request.form.getlist("needs"))


@routes.route("/edit", methods=["GET", "POST"])
def edit() -> Page:
    label, everybody = request.args.get("id"), pantry().clients()
    if label is not None and label not in everybody.index:
        raise InputError(f"There is no household {quote(label)}. It may have been forgotten.")
    columns = [column for column in everybody if column not in OWN_COLUMNS]
    own = (
        dict.fromkeys(everybody, "") | {"status": "client"}
        if label is None
        else everybody.loc[label].to_dict()
    )
    if request.method == "POST":
        with attempt():
            if label is None and (new := forms.text("household")) in everybody.index:
                raise InputError(
                    f"Number: {quote(new)} is in use. Give another, or leave it empty."
                )
            if label and forms.text("needs-before") != own["needs"]:
                raise InputError(
                    "Somebody else has changed this household's needs meanwhile, to "
                    f"{quote(own['needs'] or 'none')}. Check the ticks, and save again."
                )
            saved = pantry().set_client(
                label or forms.text("household") or None,
                **{name: forms.text(name) for name in ("ages", "name", "contact", "notes")},
                needs=ticked(),
                active=bool(forms.text("active")),
                details={
                    c: forms.text(f"detail-{c}") for c in columns if f"detail-{c}" in request.form
                },
            )
            return done("Saved.", ".edit", id=saved)
    needs = list(filter(None, own["needs"].split("; ")))
    visits = pantry().visits(label)[::-1].to_dict("records") if label else []
    return page(
        "client.html",
        label=label,
        client=own,
        columns=columns,
        ticks=ticks(needs),
        needs=request.form.getlist("needs") if request.method == "POST" else needs,
        visits=visits[:MOST_VISITS],
        visit_count=len(visits),
    )


@routes.post("/forget")
def forget() -> Page:
    label = forms.text("id")
    consequence = (
        "Their name, contact details and notes go from the record and from every past day, "
        "for good. A recall can no longer reach them. Their visits still count in the totals."
    )
    if asking := ask_first(
        f"Forget household {label}?", consequence, "Forget them", url_for(".edit", id=label)
    ):
        return asking
    pantry().forget(label)
    return done("They are forgotten. Older backups and printed paper still name them.", ".home")
