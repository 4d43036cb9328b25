"""A barcode in Open Food Facts. This is the only call in the package that uses the internet."""

import re

from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.text import clean
from fbdam_xr.version import __version__

SERVER = "https://world.openfoodfacts.org"
SECONDS_TO_WAIT = 10
_FIELDS = ["product_name", "brands", "quantity", "lang", "ingredients_text", "ingredients_text_en"]
_FIELDS += ["allergens_tags", "traces_tags"]


def look_up(barcode: str) -> dict[str, str]:
    import openfoodfacts  # it is slow to load

    if not re.fullmatch(r"[0-9]{8,14}", code := re.sub(r"[ -]", "", str(barcode))):
        raise InputError(
            f"barcode: {quote(barcode)} is not one. Scan it, or type its 8 to 14 digits."
        )
    products = openfoodfacts.API(f"fbdam-xr/{__version__}", timeout=SECONDS_TO_WAIT).product
    products.base_url = SERVER
    try:
        found = products.get(code, fields=_FIELDS)
    except (OSError, KeyError, TypeError) as error:  # each error of `requests` is an OSError
        raise InputError(
            "Open Food Facts did not answer. Check the internet, or type the label from the pack."
        ) from error
    if not isinstance(found, dict):
        raise InputError(f"Open Food Facts does not have {code}. Type the label from the pack.")

    def text(field: str) -> str:
        return clean(str(found.get(field) or ""))

    brand, name = text("brands").partition(",")[0], text("product_name")
    parts = ["" if brand.casefold() in name.casefold() else brand, name, text("quantity")]
    # We read English labels alone, and underscores only mark its allergens.
    label = text("ingredients_text_en") or (
        text("ingredients_text") if text("lang") == "en" else ""
    )
    tags = (tag for field in ("allergens_tags", "traces_tags") for tag in found.get(field) or ())
    held = dict.fromkeys(str(tag).rpartition(":")[2].replace("-", " ") for tag in tags)
    held.pop("none", None)
    return {
        "product": " ".join(filter(None, parts)),
        "barcode": code,
        "ingredients": label.replace("_", ""),
        # Its list may be incomplete, and these words add to a label without clearing anything.
        "allergens": f"may contain {', '.join(held)}" if held else "",
    }
