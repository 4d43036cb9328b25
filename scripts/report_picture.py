"""Redraw docs/report.png, the top of the example's report. It needs Chromium on the PATH."""

import shutil
import tempfile
from pathlib import Path

from environment import ROOT
from playwright.sync_api import sync_playwright

import fbdam_xr as fx

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    fx.report(fx.solve(ROOT / "inputs" / "pantry"), report := Path(folder, "report.html"))
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1200, "height": 1000})
    page.goto(report.as_uri())
    page.screenshot(path=ROOT / "docs" / "report.png")
