"""What a form sent, and that it takes effect only once."""

import secrets
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from flask import g, redirect, request
from werkzeug.wrappers import Response

from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.numbers import read_number
from fbdam_xr.files.text import clean

MOST_TICKETS = 5000


def text(name: str) -> str:
    return clean(request.values.get(name, ""))


def typed(name: str, otherwise: Any = "") -> Any:
    """For a field's value, so that a mistake keeps what was typed."""
    return request.form.get(name, otherwise)


def number(name: str, label: str, *, is_needed: bool = False) -> float | None:
    if not (given := text(name)) and not is_needed:
        return None
    point, comma = read_number(given)[:2]
    found = point if point == point else comma
    if not 0 <= found < 1e9:
        cause = f"{quote(given)} is not a number that we can use" if given else "is empty"
        raise InputError(f"{label}: {cause}. Write it like 12 or 2.5.")
    return found


def new_ticket() -> str:
    return secrets.token_hex(8)


@dataclass
class _Ticket:
    lock: threading.Lock = field(default_factory=threading.Lock)
    led_to: str | None = None


class Tickets:
    """Each form carries one. A second tap waits for the first, and goes where that went."""

    def __init__(self) -> None:
        self._seen, self._lock = OrderedDict[str, _Ticket](), threading.Lock()

    def begin(self) -> Response | None:
        if request.method != "POST" or not (name := request.form.get("once", "")[:32]):
            return None
        with self._lock:
            ticket = g.ticket = self._seen.setdefault(name, _Ticket())
            if len(self._seen) > MOST_TICKETS:
                self._seen.popitem(last=False)
        g.stack.enter_context(ticket.lock)
        return redirect(ticket.led_to, 303) if ticket.led_to else None

    def end(self, response: Response) -> Response:
        if "ticket" in g and response.status_code == 303:
            g.ticket.led_to = response.location
        return response
