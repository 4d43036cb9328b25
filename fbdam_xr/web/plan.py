"""Plan: choose the day, wait for its plan, and see what to buy, pack and print."""

import datetime
import threading
from dataclasses import dataclass, field
from typing import Any

import segno
from flask import Blueprint, Response, g, redirect, request, url_for

from fbdam_xr.errors import InputError, Problem
from fbdam_xr.pantry.day import Day
from fbdam_xr.pantry.record import Pantry
from fbdam_xr.reporting.content.briefing import Briefing
from fbdam_xr.reporting.sheets.export import paper_html
from fbdam_xr.web import forms, wording
from fbdam_xr.web.guard import lan_addresses
from fbdam_xr.web.pages import (
    Page,
    ask_first,
    attempt,
    done,
    is_for_a_script,
    page,
    pantry,
    print_fault,
    state,
)

routes = Blueprint("plan", __name__, url_prefix="/plan")

USUAL_PARCELS = 4
# A page to print or a report has a policy of its own.
OWN_POLICY = {"Content-Security-Policy": "frame-ancestors 'none'"}


@dataclass
class Job:
    """One plan being made, beside the requests. `form` is what was typed for it."""

    form: dict[str, str]
    cancel: threading.Event = field(default_factory=threading.Event)
    finished: threading.Event = field(default_factory=threading.Event)
    stage: str = "Reading the record"
    problems: list[Problem] = field(default_factory=list)

    def run(self, record: Pantry, date: str, arguments: dict[str, Any]) -> None:
        try:
            with wording.in_the_app():
                day = record.open_day(date, progress=self._tell, cancel=self.cancel, **arguments)
                self.stage = "Opening the door"
                day.status()
        except InputError as error:
            self.problems = error.problems
        except Exception as error:
            print_fault(error)
            self.problems = [Problem("Something went wrong while planning. Nothing has changed.")]
        finally:
            self.finished.set()

    def _tell(self, text: str) -> None:
        if text.startswith(("Verifying", "Rounding", "Repairing")) or "arcel" in text:
            self.stage = "Checking the plan" if text.startswith("Verifying") else "Filling baskets"
        elif self.stage == "Reading the record":
            self.stage = "Sharing out the food"


def open_day() -> Day:
    if (day := pantry().day) is None:
        raise InputError("No day is open. Plan one first.")
    return day


def briefing(day: Day) -> Briefing:
    plan, kept = day.plan, state().kept.get("briefing")
    if kept is None or kept.plan is not plan:
        kept = state().kept["briefing"] = Briefing(plan)
    return kept


@routes.get("")
def home() -> Page:
    job: Job | None = state().kept.get("job")
    if job and not job.finished.is_set():
        return page("planning.html", job=job)
    if is_for_a_script():  # which then reloads, to show the outcome
        return "", 200
    if state().kept.pop("job", None) and job and job.problems:
        if job.cancel.is_set():
            return done("Planning was stopped, and nothing has changed.", ".home")
        g.problems = job.problems
        return _form(job.form)
    return _form({}) if (day := pantry().day) is None else _result(day)


def _result(day: Day) -> Page:
    return page("plan.html", status=day.status(), brief=briefing(day), bought=day.purchases())


@routes.route("/new", methods=["GET", "POST"])
def new() -> Page:
    if request.method == "POST":
        with attempt():
            way, date = forms.text("way"), forms.text("date")
            parcels = (
                forms.number("parcels", "Kinds of parcel", is_needed=True)
                if way == "parcels"
                else None
            )
            overrides = {"budget": forms.number("budget", "Money to spend"), "parcels": parcels}
            if (turnout := forms.number("turnout", "Households expected")) == 0:
                raise InputError("Households expected: is 0. Give 1 or more, or leave it empty.")
            arguments = {
                "overrides": overrides | ({"turnout": turnout} if turnout else {}),
                "choice": way == "choice",
                "again": bool(forms.text("again")),
            }
            with state().lock:
                if (job := state().kept.get("job")) is None or job.finished.is_set():
                    job = state().kept["job"] = Job(request.form.to_dict())
                    threading.Thread(
                        target=job.run, args=(pantry(), date, arguments), daemon=True
                    ).start()
            return redirect(url_for(".home"), 303)
    return _form(request.form.to_dict())


def _form(typed: dict[str, str]) -> Page:
    days, today, keys = pantry().days(), datetime.date.today(), pantry().configure()
    usual = {"date": today.isoformat(), "turnout": "", "budget": keys.get("budget") or ""}
    usual |= {"way": "baskets", "parcels": USUAL_PARCELS}
    if len(days):
        last, date = days.iloc[-1], datetime.date.fromisoformat(days.index[-1])
        if last.is_open or date >= today:
            usual["date"] = (date + datetime.timedelta(0 if last.is_open else 7)).isoformat()
        way = "choice" if last.is_by_choice else "parcels" if last.parcels else "baskets"
        usual |= {"way": way, "parcels": last.parcels or USUAL_PARCELS}
        usual |= {"budget": f"{last.budget:g}" if last.budget else ""}
        usual |= {"turnout": f"{last.expected:.0f}"} if last.is_open else {}
    listed = pantry().clients()
    return page(
        "plan_form.html",
        form=usual | typed,
        is_open=bool(days.is_open.any()),
        recent=days.households[~days.is_open & (days.households > 0)].tail(4).tolist(),
        clients=int((listed.status == "client").sum()),
        lots=len(pantry().stock()),
        currency=keys.get("currency", ""),
        may_reopen=bool(len(days))
        and typed.get("date") == days.index[-1]
        and not days.is_open.any(),
    )


@routes.post("/stop")
def stop() -> Page:
    if job := state().kept.get("job"):
        job.cancel.set()
        job.stage = "Stopping"
    return redirect(url_for(".home"), 303)


@routes.post("/bought")
def bought() -> Page:
    day = open_day()
    with attempt():
        labels = list(enumerate(request.form.getlist("product")))
        amounts = {
            label: forms.number(f"amount-{at}", label, is_needed=True) or 0.0
            for at, label in labels
        }
        paid = {label: forms.number(f"paid-{at}", f"Paid for {label}") for at, label in labels}
        day.bought(amounts, {label: cost for label, cost in paid.items() if cost is not None})
        return done("What you bought is on the shelf, and the door hands it out.", ".home")
    return _result(day)


@routes.get("/paper/<kind>")
def paper(kind: str) -> Response:
    return Response(
        paper_html(open_day().plan, kind, names=pantry().clients().name), headers=OWN_POLICY
    )


@routes.get("/phones")
def phones() -> Page:
    token, port = state().guard.door_token(), request.host.rpartition(":")[2]
    links = [f"http://{host}:{port}{url_for('door.home', token=token)}" for host in lan_addresses()]
    codes = {link: segno.make(link).svg_data_uri(scale=7, light="white") for link in links if token}
    return page("phones.html", codes=codes, lan=state().guard.lan, is_open=bool(pantry().day))


@routes.post("/close")
def close() -> Page:
    day = open_day()
    count, date = len(pantry().visits(date=day.date)), wording.day(day.date, with_weekday=True)
    if not count:
        consequence = (
            "Nobody has been served, so its plan is dropped. What was bought stays on the shelf."
        )
        if asking := ask_first(f"Cancel {date}?", consequence, "Cancel the day", url_for(".home")):
            return asking
        day.cancel()
        return done("The day is cancelled.", ".home")
    consequence = f"The {count:,} visits are saved for the reports, and phones are signed out."
    if asking := ask_first(
        f"Close {date}?",
        consequence.replace("The 1 visits are", "The one visit is"),
        "Close the day",
        url_for("door.home"),
    ):
        return asking
    day.close()
    return done(f"{date} is closed.", "reports.home")
