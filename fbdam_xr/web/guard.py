"""Who gets in. One guard stands before every route, as in Jupyter and Datasette."""

import hashlib
import hmac
import ipaddress
import secrets
import socket
from contextlib import suppress
from urllib.parse import urlsplit

import psutil
from flask import abort, g, redirect, request, session, url_for
from werkzeug.wrappers import Response

from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic
from fbdam_xr.pantry.record import Pantry

LOOPBACK, KEY_FILE = "127.0.0.1", ".sign-in-key"
STAFF, DOOR = "staff", "door"
_OWN_HOSTS = (LOOPBACK, "localhost")
_SIGN_IN = "To get in, open the link that the app printed when it started."
_AT_THE_DOOR = (
    "This link is for one day's door, which is closed or has another code. Scan it again."
)


def lan_addresses() -> list[str]:
    """This computer's, on the networks that are up. A home router's kind comes first."""
    is_up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [
        ipaddress.ip_address(each.address)
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if name in is_up and each.family == socket.AF_INET
    ]
    usable = [str(own) for own in found if not (own.is_loopback or own.is_link_local)]
    return sorted(usable, key=lambda own: (not own.startswith("192.168."), own.startswith("172.")))


class Guard:
    """`token` is new at each start. The cookies' `secret` is kept, so nobody is signed out."""

    def __init__(self, pantry: Pantry, *, lan: bool) -> None:
        self._pantry, self.lan, self.token = pantry, lan, secrets.token_urlsafe(24)
        path = pantry.folder / KEY_FILE
        with suppress(atomic.NameTakenError), atomic.new_file(path) as scratch:
            scratch.touch(0o600)
            scratch.write_bytes(secrets.token_bytes(32))
        try:
            self.secret = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Remove it.") from error
        if len(self.secret) < 32:
            raise InputError(f"{path}: is damaged. Remove it, and everybody signs in again.")

    def door_token(self) -> str | None:
        """It ends with the day."""
        with suppress(InputError):
            if self.lan and (day := self._pantry.day):
                return hmac.new(self.secret, day.key.encode(), hashlib.sha256).hexdigest()[:24]
        return None

    def check(self) -> Response | None:
        host = request.host.partition(":")[0]
        if host not in _OWN_HOSTS and not (self.lan and host in lan_addresses()):
            abort(403, "The app does not answer to that address.")
        if request.method not in ("GET", "HEAD"):
            sender = urlsplit(request.headers.get("Origin") or request.referrer or "")
            if (sender.scheme, sender.netloc) != (request.scheme, request.host):
                abort(403, "That form came from another site, so nothing was changed.")
        is_here = request.remote_addr == LOOPBACK
        if request.method == "GET" and (token := request.args.get("token")) is not None:
            return self._sign_in(token, is_here=is_here)
        if is_here and session.get(STAFF):
            g.role = STAFF
        elif not _is_same(session.get(DOOR, ""), self.door_token()):
            abort(403, _AT_THE_DOOR if DOOR in session or not is_here else _SIGN_IN)
        elif request.blueprint == DOOR or request.endpoint == "static":
            g.role = DOOR
        elif request.path == "/":
            return redirect(url_for("door.home"))
        else:
            abort(403, "This link opens only the Door.")
        return None

    def _sign_in(self, token: str, *, is_here: bool) -> Response:
        if is_here and _is_same(token, self.token):
            session[STAFF] = True
        elif _is_same(token, self.door_token()):
            session[DOOR] = token
        elif not (is_here and session.get(STAFF)):
            abort(403, _SIGN_IN if is_here and request.path == "/" else _AT_THE_DOOR)
        session.permanent = True
        session.setdefault("visitor", secrets.token_hex(8))
        return redirect(url_for("door.home") if token == session.get(DOOR) else url_for("home"))


def _is_same(given: str, ours: str | None) -> bool:
    return ours is not None and hmac.compare_digest(given.encode(errors="replace"), ours.encode())
