"""Who gets in, and what a server says and keeps."""

import io
import re
import subprocess
import sys

import pytest

import fbdam_xr as fx
from fbdam_xr.pantry.notes import USUAL_NEEDS, understood
from fbdam_xr.web import guard as guards
from fbdam_xr.web import plan
from fbdam_xr.web.app import MOST_UPLOAD_BYTES, create_app
from tests.pantry.cases import DAY, RICE, left
from tests.support import served
from tests.web.steps import checked, find, follow, go, press, text

LAN, PHONE = "192.0.2.7", {"REMOTE_ADDR": "192.0.2.99"}  # only ever in a header
HERE = {"Origin": "http://localhost"}
PRIVATE = ("555-01", "Oddsworth", "43201")


@pytest.fixture
def app(opened, monkeypatch):
    for module in (guards, plan):
        monkeypatch.setattr(module, "lan_addresses", lambda: [LAN])
    app = create_app(opened, guard := guards.Guard(opened, lan=True))
    app.guard, app.staff = guard, app.test_client()
    assert app.staff.get(f"/?token={guard.token}").headers["Location"] == "/"
    return app


def every_route(app):
    for rule in app.url_map.iter_rules():
        path = re.sub("<.*?>", "app.css" if rule.endpoint == "static" else DAY, rule.rule)
        for method in rule.methods & {"GET", "POST"}:
            yield rule.endpoint, method, f"{path}?id=1001"


def test_every_route_needs_the_cookie_the_host_and_the_origin(app, opened):
    stranger, routes = app.test_client(), list(every_route(app))
    assert len(routes) > 30
    for _, method, path in routes:
        refused = [
            stranger.open(path, method=method, headers=HERE),
            stranger.open(f"{path}&token=wrong-é", method=method, headers=HERE),
            app.staff.open(path, method=method, headers=HERE | {"Host": "localhost.example"}),
            app.staff.open(path, method=method, headers=HERE, environ_base=PHONE),
        ]
        for origin in ("http://localhost:81", "null", None) if method == "POST" else ():
            refused.append(app.staff.post(path, headers={"Origin": origin} if origin else {}))
        assert {response.status_code for response in refused} == {403}, path
        assert not any("elm" in response.text for response in refused)
    assert stranger.get(f"/?token={app.guard.token}", environ_base=PHONE).status_code == 403
    assert opened.day and opened.visits().empty


def test_a_phone_has_only_the_door_and_only_today(app, opened):
    phone, link = (
        app.test_client(),
        re.search(r"<code>(.*?)<", app.staff.get("/plan/phones").text)[1],
    )
    assert "not encrypted" in app.staff.get("/plan/phones").text and LAN in link
    path, own = link[link.index("/door") :], {"base_url": f"http://{LAN}", "environ_base": PHONE}
    assert phone.get(path, **own).status_code == 302
    for endpoint, method, route in every_route(app):
        response = phone.open(
            f"{route}&q=quill", method=method, headers={"Origin": f"http://{LAN}"}, **own
        )
        is_theirs = endpoint.startswith("door.") or endpoint in ("static", "home")
        assert (response.status_code != 403) == is_theirs and response.status_code != 500, route
        assert not any(word in response.text for word in PRIVATE)
    assert "Quillfeather" in phone.get("/door?q=quill", **own).text
    assert "Quillfeather" not in phone.get("/door?q=555", **own).text
    opened.day.check_in("1001")
    opened.day.close()
    assert phone.get("/door", **own).status_code == 403
    opened.open_day(DAY, again=True)
    assert phone.get("/door", **own).status_code == phone.get(path, **own).status_code == 403


def test_without_lan_there_is_no_door_link(opened):
    guard = guards.Guard(opened, lan=False)
    client = create_app(opened, guard).test_client()
    token = guards.Guard(opened, lan=True).door_token()
    assert guard.door_token() is None and client.get(f"/door?token={token}").status_code == 403


def test_an_upload_has_a_limit_and_names_no_file(app, opened, tmp_path):
    def upload(name, content):
        files = {"sheets": [(io.BytesIO(own), n) for n, own in zip(name, content, strict=True)]}
        return app.staff.post("/import", data=files, headers=HERE, follow_redirects=True)

    assert upload(["a.csv"], [b"x" * (MOST_UPLOAD_BYTES + 1)]).status_code == 413
    assert "not a spreadsheet" in upload(["policy.yaml"], [b"budget: 1"]).text
    (secret := tmp_path / "secret.csv").write_text("product,food\nCanary,zorblax\n")
    policy, stock = f"key,value\nmatches,{secret}\nfoods,{secret}\n", "product,qty\nOats 1 kg,2\n"
    page = upload(
        [f"../../{tmp_path}/stock.csv", "policy.csv"], [stock.encode(), policy.encode()]
    ).text
    assert "Is this right?" in page and "is not read" in page and "secret" not in page
    assert not (tmp_path / "stock.csv").exists() and opened.configure() == {}


def test_a_form_that_is_sent_twice_takes_effect_once(app, opened):
    form = {"action": "add", "product": RICE, "qty": "5", "once": "abc"}
    answers = [app.staff.post("/shelf/add", data=form, headers=HERE) for _ in range(2)]
    assert [answer.status_code for answer in answers] == [303, 303] and left(opened)[RICE] == 29


def test_a_fault_is_logged_without_its_words(app, opened, monkeypatch, capsys):
    name = "Quill" + "feather"
    monkeypatch.setattr(fx.Pantry, "clients", lambda *_: {}[name])
    assert app.staff.get("/clients").status_code == 500
    said = capsys.readouterr().err
    assert "KeyError" in said and name not in said


@pytest.mark.parametrize("need", [need for own in USUAL_NEEDS.values() for need in own])
def test_a_tick_reads_back_as_itself(need):
    assert understood(need, ([], [])) == need


def test_the_command_in_a_browser_with_a_restart(opened, tab):
    with served("elm", "--port", "0") as (link, log):
        address, _, token = link.partition("?token=")
        assert "Not signed in" in checked(tab(address))
        page = tab(link)
        assert token not in page.url and not page.evaluate("document.cookie")
        opened.set_client("1004", notes="Ring Oddsworth")
        follow(page, "Use phones")
        assert "--lan" in checked(page)
        go(page, "Clients")
        follow(page, "Larkspur")
        page.get_by_label("Notes").fill("Ring Oddsworth about pork")
        press(page, "Save")
        find(page, "lark", "1004")
        port = address.rstrip("/").rpartition(":")[2]
        taken = subprocess.run(
            [sys.executable, "-m", "fbdam_xr", "serve", "elm", "--port", port],
            capture_output=True,
            text=True,
            check=False,
        )
        assert taken.returncode == 2 and "in use" in taken.stderr
    assert not any(word in log[0] for word in (token, "Oddsworth", "Larkspur", "1004"))
    with served("elm", "--port", port) as (again, _):
        press(page, "Confirm")
        assert again != link and "is served" in text(page)
    assert opened.visits().household.tolist() == ["1004"]
