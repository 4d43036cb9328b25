"""The Flask app: its screens, and what every request goes through."""

import datetime
import hashlib
import mimetypes
from contextlib import ExitStack
from typing import Any

from flask import Flask, g, redirect, render_template, request, url_for
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from fbdam_xr import printing
from fbdam_xr.errors import InputError, collecting
from fbdam_xr.pantry.record import Pantry
from fbdam_xr.reporting.content import words
from fbdam_xr.web import clients, door, forms, importing, pages, plan, reports, shelf, wording
from fbdam_xr.web.guard import Guard

MOST_UPLOAD_BYTES = 10 * 2**20
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_WHAT_WENT_WRONG = {
    404: "There is no such page.",
    405: "That page cannot be opened by itself.",
    413: f"That is too much to send: the limit is {MOST_UPLOAD_BYTES >> 20} MB. Save only the "
    "sheets of stock and clients, and try again.",
}


def create_app(pantry: Pantry, guard: Guard) -> Flask:
    # Windows's registry may call these plain text, which a browser would then refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Flask(__name__)
    app.config.update(
        SECRET_KEY=guard.secret,
        # Cookies do not go by port, and two pantries may run on one computer.
        SESSION_COOKIE_NAME=f"fbdam-xr-{hashlib.sha256(guard.secret).hexdigest()[:8]}",
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=datetime.timedelta(days=8),
        MAX_CONTENT_LENGTH=MOST_UPLOAD_BYTES,
        MAX_FORM_MEMORY_SIZE=2**21,
    )
    app.extensions["pantry"] = state = pages.State(pantry, guard)
    app.jinja_env.undefined = StrictUndefined
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters |= {
        each.__name__: each
        for each in (printing.amount, printing.counted, words.people, wording.day, wording.rounded)
    } | {"unit": words.unit_in_words}
    app.jinja_env.globals |= {"typed": forms.typed, "once": forms.new_ticket, "pantry": pantry}
    app.before_request(guard.check)
    app.before_request(_begin)
    app.before_request(state.tickets.begin)
    app.after_request(_with_headers)
    app.after_request(state.tickets.end)
    app.teardown_request(_end)
    app.register_error_handler(Exception, _error_page)
    app.add_url_rule("/", "home", _home)
    for screen in (importing, shelf, clients, plan, door, reports):
        app.register_blueprint(screen.routes)
    return app


def _home() -> Response:
    pantry = pages.state().pantry
    if pantry.day:
        return redirect(url_for("door.home"))
    is_ready = len(pantry.stock()) and len(pantry.clients())
    return redirect(url_for("plan.home" if is_ready else "importing.home"))


def _begin() -> None:
    g.stack = ExitStack()
    g.asked = g.stack.enter_context(wording.in_the_app())
    g.warnings = g.stack.enter_context(collecting())


def _end(_: BaseException | None) -> None:
    if "stack" in g:
        g.stack.close()


def _with_headers(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    if request.endpoint != "static":  # a phone is passed around
        response.headers["Cache-Control"] = "no-store"
    return response


def _error_page(error: Exception) -> tuple[str, int]:
    lines: list[Any]
    if isinstance(error, HTTPException):
        status = error.code or 500
        lines = [_WHAT_WENT_WRONG.get(status, error.description)]
    elif isinstance(error, InputError):
        status, lines = 422, error.problems
    else:
        pages.print_fault(error)
        status, lines = 500, ["Something went wrong in the app. Go back, and see what was saved."]
    template = "error.html" if "role" in g else "refused.html"
    return render_template(template, lines=lines, notices=[], problems=[]), status
