"""Build the shipped food catalogue from scripts/food_labels.csv and USDA's release 26.

    python scripts/build_catalogue.py [--usda FOLDER]

The labels (names, packs, tags and the choice of USDA entry) are model-labelled. The figures are
from the USDA National Nutrient Database for Standard Reference, release 26 (SR26), per 100 g of the
edible part, with folate as DFE and vitamin A as RAE. A label's `usda_ndb` is one of:

    20044                   that entry
    20028|20099             the first entry, with the figures it lacks taken from the second
    01077*0.8+19335*0.09    a recipe by weight, the rest being water; a part may be `A|B`

An empty `edible` is 1 less the entry's refuse, and 1 for a recipe. Non-food has no entry.
A `plain` food has about one ingredient, whoever makes it. The built table adds the weight of a US
cup, vitamin A in retinol equivalents, and what US fortification has `added` to each figure.
"""

import argparse
import csv
import io
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LABELS = ROOT / "scripts" / "food_labels.csv"
CATALOGUE = ROOT / "fbdam_xr" / "nutrition" / "data" / "foods.csv"
USDA = ROOT.parent / "shared" / "data" / "usda"

# The position of each figure in ABBREV.txt, and of the refuse in FOOD_DES.txt.
FIELDS = {
    "energy_kcal": 3,
    "protein_g": 4,
    "fibre_g": 8,
    "calcium_mg": 10,
    "iron_mg": 11,
    "magnesium_mg": 12,
    "zinc_mg": 16,
    "vitamin_c_mg": 20,
    "folate_ug": 29,
    "vitamin_b12_ug": 31,
    "vitamin_a_ug": 33,
    "vitamin_d_ug": 41,
    "sodium_mg": 15,
    "sugar_g": 9,
    "saturated_fat_g": 44,
}
REFUSE, FOLIC_ACID, FOOD_FOLATE, RETINOL = 8, 27, 28, 34
MEASURES = (48, 50)  # each is a weight, followed by its description
RETINOL_EQUIVALENTS = "retinol_equivalents_ug"
ADDABLE = ("calcium_mg", "iron_mg", "zinc_mg", "vitamin_c_mg", "folate_ug", "vitamin_b12_ug")
ADDABLE += ("vitamin_a_ug", "vitamin_d_ug", RETINOL_EQUIVALENTS)
# An unfortified entry, and the fortified ones that it stands for. A cereal has that of its grain.
UNFORTIFIED = {
    "01211": "01077 01057",
    "01174": "01079",
    "01175": "01082 01104",
    "01151": "01085",
    "01155": "01092",
    "01212": "01090",
    "01214": "01096",
    "01253": "01252",
    "16120": "16139 14016 14639",
    "09016": "09400 09443 14651 14242 14407",
    "09135": "09130",
    "09273": "09409",
    "20444": "20044 08065 08014 08067",
    "20420": "20120",
    "20499": "20099",
    "20409": "20109",
    "20481": "20081",
    "20422": "20022 08020 08069 08030",
    "04060": "04613",
    "08172": "08102",
    "08120": "08013 08045 08130",
    "08148": "08319 08082 08029 08060 14309",
}
IRON_PER_FOLIC_ACID = 0.0225  # mg per µg, as between enriched flour (20081) and plain (20481)
FORTIFIED_EVERYWHERE = re.compile("formula|baby_food|nutrition_shake|protein_bars")
SUNFLOWER_OIL = "04060"  # SR26 leaves its vitamin D empty, and gives 0 for other plant oils

FOOD_GROUPS = (
    "grains bread cereal pulses meat fish eggs dairy dairy_alternatives nuts vegetables fruit soup "
    "meals sauces fats baking spreads snacks sweets desserts drinks alcohol baby_food formula"
)
OTHER_GROUPS = "toiletries sanitary nappies cleaning pet medicine household"
FORMS = "tinned dried fresh chilled frozen ambient"
COOKING = "none kettle microwave hob oven"
TAGS = (
    "wheat oat barley gluten dairy cheese yogurt egg peanut tree_nut soy sesame fish shellfish "
    "celery mustard sulphites lupin "
    "pork beef chicken poultry lamb meat gelatin rennet lanolin honey alcohol"
)
PACK = re.compile(r"\d+(\.\d+)? (g|kg|oz|lb|ml|l)")

Label = dict[str, str]
Entries = dict[str, list[str]]


def read_usda(path: Path) -> Entries:
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Give the folder of SR26 with --usda.")
    with path.open(encoding="latin-1", newline="") as file:
        return {row[0]: row for row in csv.reader(file, delimiter="^", quotechar="~")}


def check_word(kind: str, word: str, known: str) -> None:
    if word not in known.split():
        raise ValueError(f"unknown {kind} {word!r}")


def check_food(label: Label) -> None:
    check_word("group", label["group"], FOOD_GROUPS)
    check_word("form", label["form"], FORMS)
    check_word("cooking", label["cooking"], COOKING)
    for tag in filter(None, label["tags"].split(";")):
        check_word("tag", tag, TAGS)
    for pack in label["packs"].split(";"):
        if not PACK.fullmatch(pack):
            raise ValueError(f"cannot read the pack {pack!r}")
        if pack.endswith("l") and not label["density"]:
            raise ValueError(f"the pack {pack!r} needs a density")
    if not 0 < float(label["edible"] or 1) <= 1:
        raise ValueError("edible must be above 0 and at most 1")


def entry_figures(numbers: list[str], entries: Entries) -> dict[str, float]:
    if unknown := [number for number in numbers if number not in entries]:
        raise ValueError(f"unknown USDA number {unknown[0]!r}")

    def first(at: int) -> str:
        return next((entries[number][at] for number in numbers if entries[number][at]), "")

    if gaps := [name for name, at in FIELDS.items() if not first(at)]:
        raise ValueError(f"{numbers[0]} lacks {', '.join(gaps)}. Add a near food after `|`.")
    found = {name: float(first(at)) for name, at in FIELDS.items()}
    # Carotenes count twice as much in RE as in RAE.
    activity = found["vitamin_a_ug"]
    retinol = min(float(first(RETINOL) or activity), activity)
    return found | {RETINOL_EQUIVALENTS: 2 * activity - retinol}


def unfortified_figures(numbers: list[str], entries: Entries) -> dict[str, float]:
    """Where USDA has no plain entry, its folic acid tells how much enriched flour there is."""
    found, entry = entry_figures(numbers, entries), entries[numbers[0]]
    for plain, fortified in UNFORTIFIED.items():
        if numbers[0] in fortified.split():
            base = entry_figures([plain, *numbers], entries)
            return found | {name: min(found[name], base[name]) for name in ADDABLE}
    if folic_acid := float(entry[FOLIC_ACID] or 0):
        found["folate_ug"] = min(float(entry[FOOD_FOLATE] or 0), found["folate_ug"])
        found["iron_mg"] -= min(IRON_PER_FOLIC_ACID * folic_acid, 0.75 * found["iron_mg"])
    return found


def figures(recipe: str, entries: Entries, *, fortified: bool) -> dict[str, float]:
    total, weight = dict.fromkeys([*FIELDS, RETINOL_EQUIVALENTS], 0.0), 0.0
    for part in recipe.split("+"):
        choice, _, written = part.partition("*")
        weight += (share := float(written or 1))
        found = (entry_figures if fortified else unfortified_figures)(choice.split("|"), entries)
        for name, value in found.items():
            total[name] += share * value
    if weight > 1.0001:
        raise ValueError(f"the recipe's parts add up to {weight:g}, which is more than 1")
    return {name: round(value, 3) for name, value in total.items()}


def cup_grams(entry: list[str]) -> str:
    for at in MEASURES:
        if cups := re.match(r"([\d.]+) cup", entry[at + 1]):
            return f"{float(entry[at]) / float(cups[1]):.0f}"
    return ""


def catalogue_row(label: Label, entries: Entries, descriptions: Entries) -> Label:
    if not (recipe := label["usda_ndb"]):
        check_word("non-food group", label["group"], OTHER_GROUPS)
        return label
    check_food(label)
    found = figures(recipe, entries, fortified=True)
    is_kept = bool(FORTIFIED_EVERYWHERE.search(f"{label['group']} {label['food']}"))
    plain = figures(recipe, entries, fortified=is_kept)
    added = [f"{n}={found[n] - plain[n]:.6g}" for n in ADDABLE if found[n] > plain[n]]
    first = recipe.split("|")[0]
    refuse = 0 if "*" in recipe else int(descriptions[first][REFUSE] or 0)
    return (
        label
        | {name: f"{value:g}" for name, value in found.items()}
        | {
            "edible": label["edible"] or f"{1 - refuse / 100:g}",
            "cup_g": "" if "*" in recipe else cup_grams(entries[first]),
            "added": ";".join(added),
        }
    )


def catalogue_text(usda: Path = USDA) -> str:
    """The text of foods.csv. Exits with every fault found in the labels, one a line."""
    entries, descriptions = read_usda(usda / "ABBREV.txt"), read_usda(usda / "FOOD_DES.txt")
    entries[SUNFLOWER_OIL][FIELDS["vitamin_d_ug"]] = "0"
    with LABELS.open(encoding="utf-8", newline="") as file:
        labels = list(csv.DictReader(file))
    text = io.StringIO()
    columns = [*labels[0], "cup_g", "added", *FIELDS, RETINOL_EQUIVALENTS]
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    seen, faults = set(), []
    for label in labels:
        if label["food"] in seen:
            faults.append(f"{label['food']}: the id is repeated")
        seen.add(label["food"])
        try:
            writer.writerow(catalogue_row(label, entries, descriptions))
        except ValueError as fault:
            faults.append(f"{label['food']}: {fault}")
    if faults:
        raise SystemExit("\n".join(faults))
    return text.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the shipped food catalogue.")
    parser.add_argument("--usda", type=Path, default=USDA, help="the folder of SR26's text files")
    text = catalogue_text(parser.parse_args().usda)
    CATALOGUE.write_text(text, encoding="utf-8", newline="")
    print(f"Wrote {len(text.splitlines()) - 1} rows to {CATALOGUE}")


if __name__ == "__main__":
    main()
