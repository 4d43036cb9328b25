"""Redraw docs/report.png and docs/app/*.png, from the synthetic examples.

It needs Chromium on the PATH.
"""

import base64
import logging
import shutil
import tempfile
import threading
from pathlib import Path

import waitress
from environment import ROOT
from playwright.sync_api import Browser, Page, sync_playwright

import fbdam_xr as fx
from fbdam_xr.web.app import create_app
from fbdam_xr.web.guard import Guard

DOCS = ROOT / "docs"


def report(browser: Browser, folder: Path) -> None:
    fx.report(fx.solve(ROOT / "inputs" / "pantry"), path := folder / "report.html")
    page = browser.new_page(viewport={"width": 1200, "height": 1000})
    page.goto(path.as_uri())
    page.screenshot(path=DOCS / "report.png")


def side_by_side(page: Page, links: list[str], name: str) -> None:
    page.set_viewport_size({"width": 360, "height": 560})
    images = []
    for link in links:
        page.goto(link)
        images.append(base64.b64encode(page.screenshot()).decode())
    page.goto("about:blank")
    page.set_viewport_size({"width": 382 * len(links), "height": 582})
    style = "margin: 10px; border: 1px solid #77828d; border-radius: 12px"
    tags = [f'<img style="{style}" src="data:image/png;base64,{image}">' for image in images]
    page.set_content(f'<body style="margin: 0; display: flex">{"".join(tags)}</body>')
    page.screenshot(path=DOCS / "app" / name)


def app(browser: Browser, folder: Path) -> None:
    pantry = fx.Pantry(folder / "Synthetic pantry")
    pantry.add(ROOT / "inputs" / "starter.xlsx")
    day = pantry.open_day(overrides={"turnout": 8, "budget": 30})
    day.bought()
    for household in ("H02", "H03", "H04"):
        day.check_in(household)
    guard = Guard(pantry, lan=False)
    server = waitress.create_server(create_app(pantry, guard), host="127.0.0.1", port=0)
    threading.Thread(target=server.run, daemon=True).start()
    site, page = f"http://127.0.0.1:{server.effective_port}", browser.new_page()
    page.goto(f"{site}/?token={guard.token}")
    paths = ["door", "door/household?id=H06", "shelf"]
    side_by_side(page, [f"{site}/{path}" for path in paths], "phone.png")
    page.set_viewport_size({"width": 1040, "height": 720})
    page.goto(f"{site}/plan")
    page.screenshot(path=DOCS / "app" / "plan.png")


if __name__ == "__main__":
    logging.getLogger("fbdam_xr").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for draw in (report, app):
            draw(chromium, Path(scratch))
