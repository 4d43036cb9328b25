"""Decide who gets which food. The names in `__all__` are the whole public interface."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import when_imported

from fbdam_xr.errors import InputError, Problem
from fbdam_xr.version import __version__

if TYPE_CHECKING:
    from fbdam_xr import ambiguity, fairness
    from fbdam_xr.api.runs import open_run, verify
    from fbdam_xr.api.saving import save
    from fbdam_xr.api.solving import build_model, check, load, solve
    from fbdam_xr.api.templates import convert, init
    from fbdam_xr.archive.amendments import amend
    from fbdam_xr.archive.anonymity import anonymise
    from fbdam_xr.archive.carrying import carry_over
    from fbdam_xr.archive.history import open_history
    from fbdam_xr.archive.runs import open_runs
    from fbdam_xr.models import Policy
    from fbdam_xr.pantry.record import Pantry
    from fbdam_xr.reporting.funders.served import served
    from fbdam_xr.reporting.report.page import report, report_html
    from fbdam_xr.reporting.sheets.export import export, paper_html
    from fbdam_xr.reporting.text.comparison import compare
    from fbdam_xr.reporting.text.matches import matches
    from fbdam_xr.reporting.text.summary import indicators, show
    from fbdam_xr.studies.diagnosis import diagnose
    from fbdam_xr.studies.handover import with_stock_from
    from fbdam_xr.studies.relief import evaluate, least_budgets
    from fbdam_xr.studies.supplies import apply_prices, simulate
    from fbdam_xr.studies.sweeps import sweep

__all__ = [
    "InputError",
    "Pantry",
    "Policy",
    "Problem",
    "__version__",
    "ambiguity",
    "amend",
    "anonymise",
    "apply_prices",
    "build_model",
    "carry_over",
    "check",
    "compare",
    "convert",
    "diagnose",
    "evaluate",
    "export",
    "fairness",
    "indicators",
    "init",
    "least_budgets",
    "load",
    "matches",
    "open_history",
    "open_run",
    "open_runs",
    "paper_html",
    "report",
    "report_html",
    "save",
    "served",
    "show",
    "simulate",
    "solve",
    "sweep",
    "verify",
    "with_stock_from",
]

_HOMES = {
    **dict.fromkeys(("open_run", "verify"), "api.runs"),
    **dict.fromkeys(("build_model", "check", "load", "solve"), "api.solving"),
    **dict.fromkeys(("convert", "init"), "api.templates"),
    "save": "api.saving",
    "Pantry": "pantry.record",
    "Policy": "models",
    "amend": "archive.amendments",
    "anonymise": "archive.anonymity",
    "open_history": "archive.history",
    "apply_prices": "studies.supplies",
    "carry_over": "archive.carrying",
    "evaluate": "studies.relief",
    "least_budgets": "studies.relief",
    "simulate": "studies.supplies",
    "with_stock_from": "studies.handover",
    "compare": "reporting.text.comparison",
    "diagnose": "studies.diagnosis",
    "export": "reporting.sheets.export",
    "indicators": "reporting.text.summary",
    "matches": "reporting.text.matches",
    "open_runs": "archive.runs",
    "report": "reporting.report.page",
    "report_html": "reporting.report.page",
    "paper_html": "reporting.sheets.export",
    "served": "reporting.funders.served",
    "show": "reporting.text.summary",
    "sweep": "studies.sweeps",
}
_GIVE_A_RUN = ("solve", "open_run", "amend", "anonymise")


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fbdam-xr --help` does not wait for xarray.
    if name in ("ambiguity", "fairness"):
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'fbdam_xr' has no attribute {name!r}")
    found = getattr(import_module(f"fbdam_xr.{_HOMES[name]}"), name)
    return globals().setdefault(name, _publishing(found) if name in _GIVE_A_RUN else found)


def _publishing(function: Callable[..., Any]) -> Callable[..., Any]:
    from fbdam_xr.files.netcdf import as_published

    @wraps(function)
    def public(*arguments: Any, **options: Any) -> Any:
        return as_published(function(*arguments, **options))

    public.__module__ = __name__  # or it could not be pickled for another process
    return public


def __dir__() -> list[str]:
    return __all__


@when_imported("xarray")
def _add_accessor(xarray: Any) -> None:
    """Every Dataset has `.fbdam`, whether xarray is imported before this package or after it."""

    @xarray.register_dataset_accessor("fbdam")
    def accessor(data: Any) -> Any:
        return import_module("fbdam_xr.accessor").Accessor(data)
