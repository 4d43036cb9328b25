"""What the screens share: the record, the messages for each visitor, and how a page is made."""

import sys
import threading
import traceback
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from flask import current_app, g, redirect, render_template, request, session, url_for
from werkzeug.wrappers import Response

from fbdam_xr.errors import InputError, Problem, Severity
from fbdam_xr.pantry.record import Pantry
from fbdam_xr.web.forms import Tickets
from fbdam_xr.web.guard import Guard

Page = Response | tuple[str, int]
ROWS_ON_A_PAGE = 50
DONE = "done"


@dataclass
class State:
    """None of it is lost work if the server stops. `kept` is for each screen's own use."""

    pantry: Pantry
    guard: Guard
    tickets: Tickets = field(default_factory=Tickets)
    notices: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))
    kept: dict[str, Any] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


def state() -> State:
    return current_app.extensions["pantry"]


def pantry() -> Pantry:
    return state().pantry


def page(template: str, **values: Any) -> Page:
    """With the problems of the form that was just sent, if it had any."""
    problems = g.get("problems", [])
    notices = [] if is_for_a_script() else state().notices.pop(session.get("visitor", ""), [])
    text = render_template(template, problems=problems, notices=notices, **values)
    return text, 422 if problems else 200


def is_for_a_script() -> bool:
    return "X-Part-Of-Page" in request.headers


def done(message: str, endpoint: str, **arguments: Any) -> Response:
    """After a change, go to another page, so that a reload does not repeat it."""
    said = [(DONE, message)] if message else []
    state().notices[session.get("visitor", "")] += [*by_urgency(g.warnings), *said]
    return redirect(url_for(endpoint, **arguments), 303)


def by_urgency(warnings: Iterable[Problem]) -> list[tuple[str, str]]:
    found = [(warning.severity.value, str(warning)) for warning in warnings]
    return sorted(found, key=lambda each: each[0] != Severity.SAFETY)


@contextmanager
def attempt() -> Iterator[None]:
    """After bad input the view goes on, and shows its form again as it was typed."""
    try:
        yield
    except InputError as error:
        g.problems = error.problems


def ask_first(question: str, consequence: str, button: str, back: str) -> Page | None:
    """The page that asks, unless the form has been through it."""
    if request.form.get("confirmed"):
        return None
    fields = [(name, text) for name, text in request.form.items(multi=True) if name != "once"]
    return page(
        "confirm.html",
        question=question,
        consequence=consequence,
        button=button,
        back=back,
        fields=fields,
    )


def one_page_of(rows: pd.DataFrame) -> dict[str, Any]:
    last = max(-(-len(rows) // ROWS_ON_A_PAGE), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), last)
    shown = rows.iloc[(number - 1) * ROWS_ON_A_PAGE : number * ROWS_ON_A_PAGE]
    records = [row | {"id": label} for label, row in shown.to_dict("index").items()]
    return {"rows": records, "number": number, "last": last, "count": len(rows)}


def print_fault(error: Exception) -> None:
    """Without its message, which may quote a name."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    print(f"A fault in the app:\n{frames}{type(error).__name__}", file=sys.stderr)
