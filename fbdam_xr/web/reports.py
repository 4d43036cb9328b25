"""Reports: the weeks, the totals for funders, each day's report, and a backup."""

import datetime
import io
import threading
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flask import Blueprint, Response, abort, g, send_file

from fbdam_xr.pantry.clients import OWN_COLUMNS
from fbdam_xr.reporting.funders import pages as funders
from fbdam_xr.reporting.funders.served import served
from fbdam_xr.reporting.report.page import report_html
from fbdam_xr.web import forms
from fbdam_xr.web.pages import Page, attempt, by_urgency, one_page_of, page, pantry
from fbdam_xr.web.plan import OWN_POLICY

routes = Blueprint("reports", __name__, url_prefix="/reports")

AGE_BANDS = ("0-4, 5-17, 18-64, 65+", "0-17, 18-59, 60+")
_ONE_CHART_AT_A_TIME = threading.Lock()  # matplotlib's styles are global


def _choices() -> dict[str, Any]:
    days = pantry().days()
    closed = days[~days.is_open]
    return {
        "closed": closed,
        "months": sorted({date[:7] for date in closed.index}, reverse=True),
        "columns": [column for column in pantry().clients() if column not in OWN_COLUMNS],
        "bands": AGE_BANDS,
    }


@routes.get("")
def home() -> Page:
    choices = _choices()
    return page("reports.html", **choices, **one_page_of(choices["closed"][::-1]))


def _served(output: Path | None = None) -> Any:
    asked: dict[str, Any] = {
        name: forms.text(name) or None for name in ("start", "end", "ages", "unit")
    }
    by = [name for name in (forms.text("by"), "source") if name]
    return served(pantry(), by=by, output=output, **asked)


@routes.get("/totals")
def totals() -> Page:
    shown: dict[str, Any] = {"lead": "", "tables": {}, "method": ""}
    with attempt():
        data = _served()
        shown = {
            "lead": funders.lead(data),
            "tables": funders.tables_of(data),
            "method": funders.method(data),
        }
    return page("totals.html", warnings=by_urgency(g.warnings), **shown, **_choices())


def _download(name: str, write: Callable[[Path], object]) -> Response:
    with TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return send_file(io.BytesIO(path.read_bytes()), as_attachment=True, download_name=name)


@routes.get("/totals.xlsx")
def workbook() -> Response:
    return _download("people-served.xlsx", _served)


@routes.get("/backup.zip")
def backup() -> Response:
    return _download(f"pantry-{datetime.date.today()}.zip", pantry().backup)


def _run(date: str) -> Path:
    if date not in pantry().days().index or not (path := pantry().runs / f"{date}.nc").is_file():
        abort(404)
    return path


@routes.get("/day/<date>")
def day(date: str) -> Response:
    with _ONE_CHART_AT_A_TIME:
        return Response(report_html(_run(date)), headers=OWN_POLICY)


@routes.get("/run/<date>.nc")
def run(date: str) -> Response:
    return send_file(
        io.BytesIO(_run(date).read_bytes()), as_attachment=True, download_name=f"{date}.nc"
    )
