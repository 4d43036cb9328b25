"""Import: upload sheets, answer the reader's questions, and confirm."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flask import Blueprint, g, request
from werkzeug.utils import secure_filename

from fbdam_xr.api.templates import examples_folder
from fbdam_xr.errors import InputError, Problem, quote
from fbdam_xr.files.sources import is_table_file
from fbdam_xr.pantry.sheets import Added
from fbdam_xr.reporting.text.record import about_added
from fbdam_xr.web import forms, questions
from fbdam_xr.web.pages import Page, attempt, by_urgency, done, page, pantry, state
from fbdam_xr.web.questions import Question

routes = Blueprint("importing", __name__, url_prefix="/import")

MOST_FILES, MOST_WAITING = 6, 4


@dataclass
class Upload:
    """It waits in memory, so that nothing is stored before it is confirmed."""

    files: dict[str, bytes]
    holds: str
    answers: dict[str, Any] = field(default_factory=dict)
    again: bool = False
    questions: list[Question] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    added: Added | None = None

    def add(self, *, dry_run: bool) -> Added:
        """Its own policy is not read, as that could name any file on this computer."""
        with TemporaryDirectory() as folder:
            paths = [Path(folder, name) for name in self.files]
            for path in paths:
                path.write_bytes(self.files[path.name])
            source: Any = paths[0] if len(paths) == 1 else folder
            if self.holds in ("stock", "clients") and len(paths) == 1:
                source = {self.holds: source}
            try:
                return pantry().add(
                    source,
                    overrides=self.answers,
                    again=self.again,
                    dry_run=dry_run,
                    with_policy=False,
                )
            except InputError as error:
                raise InputError(*(_without(folder, each) for each in error.problems)) from None

    def try_out(self) -> None:
        self.questions, self.errors, self.added = [], [], None
        try:
            self.added = self.add(dry_run=True)
        except InputError as error:
            found = {problem: questions.about(problem) for problem in error.problems}
            self.errors = [problem for problem, question in found.items() if question is None]
            self.questions = list(filter(None, found.values()))
            # The column that is chosen for a missing one may be the subject of the others.
            self.questions = [q for q in self.questions if q.finds_a_column] or self.questions
            # A warning may have named `again` too, about one sheet of several.
            is_refused = any("already. " in problem for problem in self.errors)
            asked = g.asked if is_refused else g.asked - {questions.AGAIN}
            self.questions += questions.about_settings(asked) if self.errors else []


def _without(folder: str, problem: Problem) -> Problem:
    text = problem.replace(str(Path(folder, "_"))[:-1], "").replace(folder, "The files")
    return problem if text == problem else Problem(text)


def _waiting() -> dict[str, Upload]:
    return state().kept.setdefault("uploads", {})


@routes.route("", methods=["GET", "POST"])
def home() -> Page:
    if request.method == "POST":
        with attempt():
            upload, key = Upload(_uploaded(), forms.text("holds")), secrets.token_hex(8)
            upload.try_out()
            with state().lock:
                _waiting()[key] = upload
                for old in list(_waiting())[:-MOST_WAITING]:
                    del _waiting()[old]
            g.warnings.clear()
            return done("", ".review", key=key)
    return page("import.html", lots=len(pantry().stock()), clients=len(pantry().clients()))


def _uploaded() -> dict[str, bytes]:
    files = [file for file in request.files.getlist("sheets") if file.filename]
    found: dict[str, bytes] = {}
    if not 0 < len(files) <= MOST_FILES:
        raise InputError(f"Choose a file first, or up to {MOST_FILES}.")
    for file in files:
        given = Path(str(file.filename).replace("\\", "/"))
        if not is_table_file(given):
            raise InputError(
                f"{quote(given.name)} is not a spreadsheet. Save it as .xlsx or .csv first."
            )
        stem = secure_filename(given.stem)[:60] or "sheet"
        name = f"{stem}{given.suffix.lower()}"
        found[f"{stem}_{len(found)}{given.suffix.lower()}" if name in found else name] = file.read()
    return found


@routes.route("/<key>", methods=["GET", "POST"])
def review(key: str) -> Page:
    if (upload := _waiting().get(key)) is None:
        return done(
            "That upload is no longer waiting. Choose the files again if you need to.", ".home"
        )
    action = request.form.get("action")
    if action == "discard":
        _waiting().pop(key, None)
        return done("Nothing was stored.", ".home")
    if action == "answer":
        for at, question in enumerate(upload.questions):
            if (
                0
                <= (chosen := request.form.get(f"answer-{at}", -1, type=int))
                < len(question.choices)
            ):
                upload.answers |= question.choices[chosen][1]
        upload.again = upload.answers.pop(questions.AGAIN, upload.again)
        upload.try_out()
        g.warnings.clear()
        return done("", ".review", key=key)
    if action == "confirm":
        with attempt():
            added = upload.add(dry_run=False)
            _waiting().pop(key, None)
            g.warnings.clear()  # they were shown before
            return done(f"Stored. {_next_step()}", "shelf.home" if added.lots else "clients.home")
    result = upload.added
    return page(
        "import_review.html",
        upload=upload,
        totals=list(about_added(result)) if result else [],
        warnings=by_urgency(result.warnings if result else []),
    )


def _next_step() -> str:
    if pantry().clients().empty:
        return "Next, import your clients."
    return "Next, import your stock." if pantry().stock().empty else "You can now plan a day."


@routes.post("/example")
def example() -> Page:
    if len(pantry().products()) or len(pantry().clients()):
        raise InputError("The example is only for an empty record. Start the app on a new folder.")
    pantry().add(examples_folder() / "starter.xlsx")
    g.warnings.clear()
    return done(
        "This is a synthetic pantry. For your own, start the app on another folder.", "plan.home"
    )
