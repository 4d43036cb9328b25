"""Whether an unread column of a client list could change who exists, or who may eat what."""

import datetime
import re
from functools import cache

import numpy as np

from fbdam_xr.allocation.reading.clients.households import GONE
from fbdam_xr.allocation.reading.questions import Doubt, Evidence
from fbdam_xr.nutrition.ages import people_in
from fbdam_xr.nutrition.diets import ALLERGENS, MEATS
from fbdam_xr.nutrition.groups import parse_group
from fbdam_xr.nutrition.notes import NoteReader, Stance

# The words of headings. Under the first, `Rice` and `Turkey` are no food.
_NAMES = (
    "name firstname lastname surname address street road city town county state country zip "
    "postcode zipcode postal phone telephone tel mobile cell email mail language ethnicity "
    "ethnic race nationality agency caseworker worker volunteer staff referrer signature school "
    "employer district area region ward borough zone site location route neighborhood "
    "neighbourhood relationship id uuid url by"
)
_NEVER_PEOPLE = (
    "id uuid code ref index row zip postcode zipcode postal phone telephone tel mobile income "
    "diaper nappy visit disabled disability veteran military employed unemployed working chronic "
    "ill insured white black hispanic latino asian native pacific race ethnicity snap wic tanf "
    "ssi ssdi medicaid medicare tefap csfp benefit consent verified eligible fpl poverty latitude "
    "longitude"
)
_OTHER_FIGURES = (
    "year month week day time hour bag box parcel voucher referral meal lb pound kg weight score "
    "rating priority room bedroom apt apartment flat unit floor street address mile km distance "
    "goods item product amount cost value pet dog cat new frequency order line slot table lane "
    "ward district zone site route county area region round produce fresh frozen canned"
)
_PEOPLE = (
    "adult child children kid minor youth teen teenager infant baby babies toddler senior elder "
    "elderly pensioner people person member dependent dependant individual men women male "
    "female boy girl age occupant resident size family household hh newborn"
)
_DATES_OF_VISITS = (
    "visit registered registration joined created updated modified added entered intake timestamp "
    "last first next start end served service pickup referral signed expiry expires renewal review"
)
_LEAVING = "close closed closure exit left end ended inactive archived discharged deceased death"
_DIET_WORDS = re.compile(
    r"\b(?:all?erg|co?eliac|intoleran|anaphyla|epi.?pen|(?:gluten|nut|dairy).?free|vegetarian|vegan|"
    r"halal|kosher|diabet|no (?:pork|nuts?|peanuts?|dairy|milk|eggs?|fish|gluten|meat|beef)\b)"
)
_ALLERGY_WORDS = re.compile("all?erg|co?eliac|intoleran|anaphyla|epi.?pen")
_GROUPS = ("adults", "children", "infants", "seniors", "teenagers", "women", "toddlers", "babies")
_MOST_COUNTED, _OLDEST = 30, 110
_ABOUT_FOOD, _ABOUT_LEAVING = "say what a household cannot eat", "say who is no longer a client"
_AGE_BAND = re.compile(r"(?i)(?:\d+ ?(?:-|–|to) ?\d+|\d+ ?\+|(?:under|over) \d+)(?: ?months)?")
_AFTER_A_NAME = re.compile(r"[(\[*:;!]| [-–—]|[-–—] |(?<=[a-z]{2}),? (?=[GDN]F\b)")


def about_households(column: Evidence) -> Doubt | None:
    """In the full tables a further column is a label, and the needs are given."""
    if column.has(_ALLERGY_WORDS):
        return _ABOUT_FOOD, "notes"
    return None if column.says(_NAMES) else column.near_miss()


def about_clients(column: Evidence) -> Doubt | None:
    if column.has(_DIET_WORDS) and not column.says("agency school employer"):
        return _ABOUT_FOOD, "allergies" if _needs_a_heading(column) else "notes"
    if _groups_people(column):
        return "say which people live together", "household"
    if _is_uncounted_partner(column):
        return "say who has a partner at home", "other adults"
    if len(column.numbers):
        return _about_figures(column)
    if column.dates:
        years = (datetime.date.today() - min(column.dates)).days / 365
        if column.says(_LEAVING):
            return _ABOUT_LEAVING, "inactive"
        is_birth = column.says("birth born dob age bday") or years > 15
        return (
            ("hold birth dates", "birth_date") if is_birth and not _is_of_visits(column) else None
        )
    if column.says(_NAMES):
        return None
    return column.near_miss() or _about_words(column)


def _is_of_visits(column: Evidence) -> bool:
    return column.says(_DATES_OF_VISITS) and not column.says("birth born dob")


def _is_uncounted_partner(column: Evidence) -> bool:
    table = column.table
    if not (
        column.says("spouse partner husband wife married") and table.ticks(column.column)[0].any()
    ):
        return False
    groups = (parse_group(table.wording(c)) for c in table.of("count of a group"))
    has_adults = any(group and group.youngest <= 30 * 12 <= group.oldest for group in groups)
    is_listed = any(re.search("^ages$|members$|adult|spouse|partner", c) for c in table.meanings)
    return not (has_adults or is_listed) and table.columns["household_id"].is_distinct


def _groups_people(column: Evidence) -> bool:
    """Where each row is one person with an id of its own."""
    table, cells = column.table, column.cells
    sharing = np.bincount(cells.codes)[cells.codes] * cells.filled
    is_by_person = "household_id" in table and ("age" in table or "birth_date" in table)
    if not (is_by_person and sharing.max() > 1 and table.columns["household_id"].is_distinct):
        return False
    if column.says("household family hh case") and column.says("id no number ref code key"):
        return not column.says("of in")  # `Number of adults in the family`
    sizes = table.text("members")
    is_family = ~np.isin(sizes, ["", "1"])
    return is_family.sum() > 1 and (sharing.astype(str) == sizes)[is_family].mean() > 0.9


def _about_figures(column: Evidence) -> Doubt | None:
    values, is_of_people = column.numbers, column.says(_PEOPLE)
    is_serial = len(values) > 2 and (np.diff(values) == 1).all() and not is_of_people
    if is_serial or column.says(_NEVER_PEOPLE) or not values.any():
        return None
    if column.says("birth born yob") and values.min() > 1900:
        return "hold years of birth", "birth_date"
    if column.says(_OTHER_FIGURES) and not is_of_people:
        return None
    if (values % 1).any() or values.min() < 0 or np.median(values) > _OLDEST:
        return column.near_miss()
    if np.median(values) > _MOST_COUNTED / 2 or column.words & {"age", "ages"} == column.words:
        return "hold ages", "ages"
    if values.max() == 1 and "members" in column.table and not is_of_people:
        return column.near_miss()
    return column.near_miss(*_GROUPS) or ("count people", _group_in(column))


def _group_in(column: Evidence) -> str:
    if (band := _AGE_BAND.search(column.table.headings[column.column])) and parse_group(band[0]):
        return band[0]
    words = (word for word in sorted(column.words) if word.isalpha() and len(word) > 2)
    named = (
        word
        for word in words
        if (group := parse_group(word)) and group.span[1] - group.span[0] < 1400
    )
    is_only_one = not column.table.of("count of a group") and "members" not in column.table
    return next(named, "members" if is_only_one else "people of unknown age")


def _about_words(column: Evidence) -> Doubt | None:
    reader, table = NoteReader(), column.table
    if (np.logical_or(*table.ticks(column.column)) & column.cells.filled).any():
        heading = table.headings[column.column]
        if foods := reader.read(heading, Stance.ALLERGY).foods & (ALLERGENS | MEATS):
            return about_a_food(foods)
        if diet := {"v": "vegetarian", "vg": "vegan", "ve": "vegan"}.get(column.column):
            return _ABOUT_FOOD, diet
    if table.has_flags(column.column):
        if column.says("inactive deceased archived closed deleted removed"):
            return _ABOUT_LEAVING, "inactive"
        is_baby = column.says("baby babies infant newborn") and not column.says(_NEVER_PEOPLE)
        return ("say who has a baby", "infants") if is_baby else None
    if column.has(GONE):
        return _ABOUT_LEAVING, "active"
    is_wish = column.says("prefer want favourite favorite") and not column.says("no not t avoid")
    if column.some(lambda c: reader.read(c, Stance.WISH if is_wish else Stance.ALLERGY).in_words()):
        return _ABOUT_FOOD, "allergies" if _needs_a_heading(column) and not is_wish else "notes"
    has_people = column.mostly(lambda c: re.search(r"\d", c) and people_in([c], lists=True)[0])
    if has_people and not column.says(f"{_NEVER_PEOPLE} time hour frequency"):
        return "say who lives there", "ages"
    return None


def _needs_a_heading(column: Evidence) -> bool:
    """`Peanuts` alone could be an allergy or a wish."""
    read = NoteReader().read
    return any(
        read(cell, Stance.ALLERGY).allergies != read(cell, Stance.WISH).allergies
        for cell in column.sample
    )


def notes_in_names(names: np.ndarray) -> np.ndarray:
    """Those of `Ann (nut allergy)` and `Bob - GF`. `Cy (flat 2)` has none."""
    read, found = cache(NoteReader().read), []
    for name in names:
        before, after, *_ = *_AFTER_A_NAME.split(name, maxsplit=1), ""
        is_note = after and (read(after).in_words() or read(after).unknown_allergies)
        remark = after.strip(" *)]") if is_note else ""
        found.append(name if _DIET_WORDS.search(before.lower()) else remark)
    return np.array(found, dtype=object)


def about_a_food(foods: set[str]) -> Doubt:
    """For a column of yes and no."""
    food = min(foods).replace("_", " ")
    return f"{_ABOUT_FOOD} (if yes means that it can, answer `{food} ok`)", f"{food} allergy"


def is_plainly_notes(column: Evidence) -> bool:
    """Whatever its heading, every cell is wholly understood, and some restrict a basket."""
    if not column.has(_DIET_WORDS) or len(column.texts) > len(column.sample):
        return False
    notes = list(map(NoteReader().read, column.sample))
    is_unclear = any(note.unclear or note.unknown_allergies for note in notes)
    return not (is_unclear or _needs_a_heading(column))
