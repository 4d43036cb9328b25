import threading

import pytest
import waitress
from waitress import wasyncore

from fbdam_xr.web.app import create_app
from fbdam_xr.web.guard import Guard
from tests.pantry.conftest import _records, opened, pantry  # noqa: F401

PHONE = 360


@pytest.fixture
def running():
    """Serves a record on loopback in a thread, and returns its sign-in link."""
    servers = []

    def start(record, lan=False):
        guard = Guard(record, lan=lan)
        server = waitress.create_server(create_app(record, guard), host="127.0.0.1", port=0)
        servers.append((server, thread := threading.Thread(target=server.run, daemon=True)))
        thread.start()
        return f"http://127.0.0.1:{server.effective_port}/?token={guard.token}"

    yield start
    for server, thread in servers:
        server.trigger.pull_trigger(lambda server=server: wasyncore.close_all(server._map))
        thread.join(10)
        server.task_dispatcher.shutdown()


@pytest.fixture
def tab(browser):
    """A browser of its own at that link. A script's error, a dialog or another host fails."""
    contexts, events = [], []

    def open_tab(link, width=PHONE, **options):
        contexts.append(
            context := browser.new_context(viewport={"width": width, "height": 740}, **options)
        )
        context.set_default_timeout(60_000)
        own = link.partition("/?")[0].partition("/door")[0]

        def only_ours(route):
            if route.request.url.startswith(own):
                route.continue_()
            else:
                events.append(route.request.url)
                route.abort()

        context.route("**", only_ours)
        page = context.new_page()
        page.on("pageerror", lambda error: events.append(str(error)))
        page.on(
            "console", lambda said: "Content Security" in said.text and events.append(said.text)
        )
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.goto(link)
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert events == []
