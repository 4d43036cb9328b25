"""HTML from the templates. Every value is escaped, and a page may load nothing from outside."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from fbdam_xr import printing
from fbdam_xr.version import __version__

TEMPLATES = Path(__file__).parent / "templates"
_CHART_STYLE = {
    "font.size": 10.5,
    "font.sans-serif": ["Segoe UI", "Helvetica Neue", "Roboto", "Arial", "DejaVu Sans"],
    "svg.fonttype": "none",  # the browser sets the text, so any script shows
    "svg.hashsalt": "fbdam-xr",
    "axes.edgecolor": "#7a838c",
    "text.color": "#1d2630",
}
_CHART_INCHES = 4.5  # narrow enough to read on a phone


def rendered(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def picture(draw: Callable[..., None], data: Any, *more: Any, inches_high: float = 3.0) -> str:
    """A chart as the address of an image."""
    import matplotlib.style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with matplotlib.style.context(["default", _CHART_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure((_CHART_INCHES, inches_high), layout="constrained")
        draw(data, figure.add_subplot(), *more)
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = (TEMPLATES / "search.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals |= {"version": __version__, "script": script, "script_hash": digest}
    environment.globals["drawn"] = lambda draw: picture(
        lambda _, ax: draw(ax), None, inches_high=3.6
    )
    environment.filters |= {
        show.__name__: show for show in (printing.amount, printing.money, printing.percent)
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
