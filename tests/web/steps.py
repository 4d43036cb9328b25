"""What a volunteer does, and what every page must be."""

from axe_playwright_python.sync_playwright import Axe

from tests.support import one_line


def press(page, name):
    page.get_by_role("button", name=name).click()
    page.wait_for_load_state()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()
    page.wait_for_load_state()


def go(page, screen):
    page.get_by_role("navigation", name="Screens").get_by_role("link", name=screen).click()
    page.wait_for_load_state()


def fill(page, **fields):
    for name, text in fields.items():
        page.locator(f"[name='{name}']").fill(text)


def text(page):
    return one_line(page.locator("main").inner_text())


def upload(page, **files):
    go(page, "Import")
    page.get_by_label("Your sheets").set_input_files(
        [
            {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": content.encode()}
            for name, content in files.items()
        ]
    )
    press(page, "Read them")


def find(page, letters, name):
    go(page, "Door")
    page.get_by_label("Who is next?").press_sequentially(letters)
    page.locator("#results").get_by_role("link", name=name).click()
    page.wait_for_load_state()


def checked(page):
    """Its text, once axe finds no serious fault and nothing scrolls sideways."""
    faults = Axe().run(page).response["violations"]
    assert [(f["id"], f["nodes"][0]["html"]) for f in faults if f["impact"] != "minor"] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
    return text(page)
