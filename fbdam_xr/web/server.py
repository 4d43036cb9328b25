"""`fbdam-xr serve`: the app under waitress."""

import errno
import logging
import os
import socket
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import waitress

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError
from fbdam_xr.pantry.record import Pantry
from fbdam_xr.web.app import MOST_UPLOAD_BYTES, create_app
from fbdam_xr.web.guard import LOOPBACK, Guard

USUAL_PORT, THREADS = 8642, 8


def serve(
    folder: Path, port: int | None, *, browser: bool, lan: bool, say: Callable[[str], object]
) -> None:
    pantry = Pantry(folder)
    listener = _listener("" if lan else LOOPBACK, port)
    guard = Guard(pantry, lan=lan)
    link = f"http://{LOOPBACK}:{listener.getsockname()[1]}/?token={guard.token}"
    # Warnings quote notes and names. The pages show them, and no log does.
    log = logging.getLogger("fbdam_xr")
    log.addHandler(logging.NullHandler())
    log.propagate = False
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(
        create_app(pantry, guard),
        sockets=[listener],
        threads=THREADS,
        max_request_body_size=3 * MOST_UPLOAD_BYTES,  # below that, the app says what is wrong
        ident="fbdam-xr",
    )
    say(f"Open {link}")
    say("Leave this window open while you work. Ctrl-C stops the app, and loses nothing.")
    if lan:
        say("Phones get in by the QR code on the Door screen. Their traffic is not encrypted.")
    if browser:  # a browser in the terminal would block
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
    server.run()


def _listener(host: str, port: int | None) -> socket.socket:
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listener(host, 0)
        cause = "is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise InputError(f"{argument('port', port)}: {cause}. Choose another.") from error
