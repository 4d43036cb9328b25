"""The reader's questions, as choices to tick."""

from dataclasses import dataclass
from typing import Any

from fbdam_xr.allocation.reading.layout import columns_of
from fbdam_xr.errors import Problem, quote
from fbdam_xr.files.headings import IGNORE
from fbdam_xr.files.text import key_of

AGAIN = "again"
_MEANINGS = {"allergies": "allergies", "notes": "notes", "ages": "ages"}
_MEANINGS |= {"use_by": "the date on the pack", "status": "whether it has gone"}
SETTINGS = {
    "read.date_order": (
        "Which comes first in the dates?",
        {"mdy": "The month, as in 12/31/2027", "dmy": "The day, as in 31/12/2027"},
    ),
    "read.decimal": ("How is a half written?", {"point": "0.5", "comma": "0,5"}),
    "read.total_row": (
        "What is that row?",
        {"drop": "A total: leave it out", "keep": "A product or a household: keep it"},
    ),
    "read.empty_formulas": ("Formulas with no value", {"blank": "Read them as empty cells"}),
    "read.encoding": (
        "What language is the file in?",
        {"cp1250": "Central European", "cp1251": "Cyrillic", "cp1253": "Greek", "cp1254": "Turkish"}
        | {"cp1255": "Hebrew", "cp1256": "Arabic", "cp1258": "Vietnamese", "gb18030": "Chinese"},
    ),
}


@dataclass(frozen=True)
class Question:
    """Each choice has its label, and the keys that it sets."""

    place: str
    text: str
    cells: tuple[str, ...]
    choices: list[tuple[str, dict[str, Any]]]
    finds_a_column: bool = False


def about(problem: Problem) -> Question | None:
    """None if only a change to the sheet can mend it."""
    place = f"{problem.table}, column {quote(problem.column)}"
    if problem.answer and problem.guess:
        ((key, answer),) = problem.answer.items()
        choices = {answer: "Yes, it does", IGNORE: "It does not matter: leave this column out"}
        for name in (name for name in _MEANINGS if name in problem.meanings):
            choices.setdefault(name, f"No, it has {_MEANINGS[name]}")
        text = f"It may {problem.guess}{'' if problem.guess.endswith('?') else '.'}"
        return Question(place, text, problem.cells, [(c, {key: n}) for n, c in choices.items()])
    if problem.answer:
        text = f"{problem.cause[:1].upper()}{problem.cause[1:]} If not, correct the sheet."
        return Question(
            problem.partition(": ")[0], text, (), [("That is right", dict(problem.answer))]
        )
    if problem.cells and problem.column:
        scope = "roster" if problem.column == "household_id" else "items"
        wanted = {spec.name: spec.description for spec in columns_of(scope)}.get(problem.column, "")
        headings = [(h, {f"columns.{key_of(h)}": problem.column}) for h in problem.cells]
        text = f"Which column has this? {wanted}"
        return Question(problem.table or "", text, (), headings, finds_a_column=True)
    return None


def about_settings(asked: set[str]) -> list[Question]:
    """`asked` has the settings that the errors name as their remedy."""
    found = [
        Question("", text, (), [(label, {key: own}) for own, label in choices.items()])
        for key, (text, choices) in SETTINGS.items()
        if key in asked
    ]
    again = [("Go ahead all the same", {AGAIN: True})]
    return (
        [*found, Question("", "Has the same really come twice?", (), again)]
        if AGAIN in asked
        else found
    )
