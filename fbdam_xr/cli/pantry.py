"""`fbdam-xr pantry`: a command for each method of a record, and of its open day."""

import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fbdam_xr as fx
from fbdam_xr.cli import options
from fbdam_xr.cli.options import EXIT_STATUS, PATH
from fbdam_xr.cli.terminal import highlighted, reporting
from fbdam_xr.errors import quote
from fbdam_xr.printing import amount, counted, paragraph

if TYPE_CHECKING:
    from fbdam_xr.pantry.day import Day

Command = Callable[..., Any]
household = click.argument("household", metavar="ID")
lot = click.option("--lot", type=int, metavar="N", help="A lot's number, as `stock` lists it.")


@click.group()
def pantry() -> None:
    """Keep a pantry's record in FOLDER, and run its door.

    \b
      fbdam-xr pantry add FOLDER pantry.xlsx
      fbdam-xr pantry open-day FOLDER 2027-01-05 --set turnout=80
      fbdam-xr pantry check-in FOLDER 1003
      fbdam-xr pantry close FOLDER
    """


@click.command()
@click.argument("folder", type=PATH)
@click.option("--port", type=click.IntRange(0, 65535), help="Default: 8642, or any that is free.")
@click.option("--browser/--no-browser", default=True, help="Open the app in a browser.")
@click.option("--lan", is_flag=True, help="Let phones on this network open the Door.")
def serve(folder: Path, port: int | None, browser: bool, lan: bool) -> None:
    """Run the pantry in FOLDER from a browser. The first line is the sign-in link."""
    from fbdam_xr.web.server import serve

    serve(folder, port, browser=browser, lan=lan, say=click.echo)


def command(*, may_be_new: bool = False, at_the_door: bool = False) -> Callable[[Command], Command]:
    """The function gets the record, or its open day. The text that it returns is printed."""

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(folder: Path, **arguments: Any) -> None:
            from fbdam_xr.pantry.record import is_record

            if not (may_be_new or is_record(folder)):
                raise fx.InputError(f"{folder}: has no record. `fbdam-xr pantry add` starts one.")
            with reporting(progress=function.__name__ == "open_day"):
                record = fx.Pantry(folder)
                text = function(_day_of(record) if at_the_door else record, **arguments)
            click.echo(text)

        with_folder = click.argument("folder", type=PATH)(run)
        return pantry.command(function.__name__.replace("_", "-"))(with_folder)

    return decorate


def _day_of(record: "fx.Pantry") -> "Day":
    if (day := record.day) is None:
        raise fx.InputError("No day is open. `fbdam-xr pantry open-day` plans one.")
    return day


def _text() -> Any:
    from fbdam_xr.reporting.text import record

    return record


def _amounts(texts: Iterable[str]) -> dict[str, Any]:
    found = {}
    for text in texts:
        product, _, number = (part.strip() for part in text.rpartition("="))
        if not product or product in found:
            raise fx.InputError(f"{quote(text)}: write each product once, like 'Rice 1kg=2'.")
        found[product] = number
    return found


def _one_of(product: str | None, lot: int | None) -> Any:
    if (product is None) == (lot is None):
        raise fx.InputError("Name a product or a --lot, and not both.")
    return product if lot is None else lot


@command(may_be_new=True)
@click.argument("source", metavar="SHEETS", type=PATH)
@options.set_option
@click.option("--again", is_flag=True, help="The same has really come twice.")
@click.option("--dry-run", is_flag=True, help="Show what is understood, and store nothing.")
def add(record: "fx.Pantry", source: Path, assignments: tuple[str, ...], **flags: bool) -> str:
    """Add donations and clients from a workbook, a .csv file or a folder."""
    added = record.add(source, overrides=options.overrides(assignments), **flags)
    lines = [*_text().about_added(added), "Nothing was stored." if flags["dry_run"] else "Stored."]
    return "\n".join(map(paragraph, lines))


@command(may_be_new=True)
@options.set_option
def configure(record: "fx.Pantry", assignments: tuple[str, ...]) -> str:
    """Set keys of the policy for every day, and show those that are set."""
    from fbdam_xr.files import yaml_files

    return yaml_files.dump(record.configure(options.overrides(assignments))).rstrip()


def _listing(name: str, about: str) -> None:
    def show(record: "fx.Pantry", **arguments: Any) -> str:
        return _text().listing(name, getattr(record, name)(**arguments))

    show.__name__, show.__doc__ = name, about
    extras = {
        "clients": [click.argument("search", default="")],
        "visits": [
            click.option("--household", metavar="ID"),
            click.option("--date", metavar="DAY"),
        ],
    }
    for extra in extras.get(name, ()):
        show = extra(show)
    command()(show)


_listing("stock", "List the lots on the shelf, the earliest date first.")
_listing("products", "List what each product was taken for.")
_listing("labels_to_read", "List the labels that would let most people have a product.")
_listing("totals", "List what came in and went out, by product.")
_listing("clients", "List the clients, or those with SEARCH in their id or name.")
_listing("visits", "List the visits.")
_listing("days", "List the days.")


@command(may_be_new=True)
@click.argument("household", metavar="[ID]", required=False)
@click.option("--ages", help="Like '34, 8, 6 months'.")
@click.option("--name")
@click.option("--contact")
@click.option("--notes", help="In your own words. They never take an allergy away.")
@click.option("--needs", help="In place of all that was understood, like 'halal; egg allergy'.")
@click.option("--active/--inactive", default=None, help="--active makes a walk-in a client.")
@click.option("--detail", "details", metavar="COLUMN=TEXT", multiple=True, help="Like Zip=43201.")
def set_client(
    record: "fx.Pantry", household: str | None, details: tuple[str, ...], **given: Any
) -> str:
    """Add a client, or change one."""
    columns = options.pairs("--detail", details, "Zip=43201") or None
    label = record.set_client(household, details=columns, **given)
    return _text().listing("clients", record.clients(label).loc[[label]])


@command()
@click.argument("product")
@click.argument("columns", metavar="[COLUMN=TEXT]...", nargs=-1)
@click.option("--checked/--unchecked", default=None, help="Our match is right.")
def set_product(
    record: "fx.Pantry", product: str, columns: tuple[str, ...], checked: bool | None
) -> str:
    """Correct a product, like food=lentils or 'ingredients=oats, salt'."""
    cells = {name.strip(): text for name, _, text in (each.partition("=") for each in columns)}
    label = record.set_product(product, checked=checked, **cells)
    return _text().listing("products", record.products().loc[[label]])


@command()
@click.argument("barcode")
def look_up(record: "fx.Pantry", barcode: str) -> str:
    """Ask Open Food Facts about a barcode, over the internet. Nothing is stored."""
    return "\n".join(paragraph(f"{name}: {text}") for name, text in record.look_up(barcode).items())


@command()
@click.argument("counts", metavar="PRODUCT=AMOUNT...", nargs=-1, required=True)
@click.option("--lots", is_flag=True, help="They are lots' numbers, like 12=40.")
def count(record: "fx.Pantry", counts: tuple[str, ...], lots: bool) -> str:
    """Record how much is really on the shelf."""
    given = _amounts(counts).items()
    changes = record.count({int(n) if lots and n.isdigit() else n: own for n, own in given})
    return "\n".join(f"{name}: {change:+g}" for name, change in changes.items())


@command()
@click.argument("product", required=False)
@lot
@click.option("--expired", is_flag=True, help="All that is past its date.")
@click.option("--amount", "part", type=float, help="Default: all of it.")
@click.option("--reason", default="")
def write_off(
    record: "fx.Pantry",
    product: str | None,
    lot: int | None,
    expired: bool,
    part: float | None,
    reason: str,
) -> str:
    """Take a product or a lot off the shelf."""
    what = None if expired and product is lot is None else _one_of(product, lot)
    gone = record.write_off(what, part, reason=reason)
    return paragraph(
        f"Written off: {', '.join(f'{n} ({amount(a)})' for n, a in gone.items()) or 'nothing'}."
    )


@command()
@click.argument("product", metavar="[WHAT]", required=False)
@lot
@click.option("--pull", is_flag=True, help="Also write off what is left.")
def recall(record: "fx.Pantry", product: str | None, lot: int | None, pull: bool) -> str:
    """List who had a product, by part of its name, its barcode or a lot's code."""
    return _text().about_recall(record.recall(_one_of(product, lot), pull=pull))


@command()
@household
def forget(record: "fx.Pantry", household: str) -> str:
    """Remove a client from the record and its runs. It cannot be undone."""
    record.forget(household)
    return "Forgotten. Its visits still count. Older backups and printed paper still name it."


@command()
@click.argument("target", metavar="OUT.zip", type=PATH)
def backup(record: "fx.Pantry", target: Path) -> str:
    """Write the database and the runs to one file."""
    return f"Wrote {record.backup(target)}. It holds the clients' names, so keep it safe."


@command()
@click.argument("date", metavar="[DAY]", required=False)
@options.set_option
@click.option("--choice", is_flag=True, help="Clients choose. The app then shows their cards.")
@click.option("--again", is_flag=True, help="Go on with the latest day, which was closed.")
def open_day(
    record: "fx.Pantry", date: str | None, assignments: tuple[str, ...], **flags: Any
) -> str:
    """Plan a day, by default today, and open its door."""
    from fbdam_xr.pantry.planning import NoPlanError

    try:
        day = record.open_day(date, overrides=options.overrides(assignments), **flags)
    except NoPlanError as error:
        click.echo(error, err=True)
        sys.exit(EXIT_STATUS[error.status])
    return f"{highlighted(fx.show(day.plan))}\n\n{_text().about_status(day.status())}"


@command()
@click.argument("target", metavar="OUT", type=PATH)
@click.option("--paper", "kind", metavar="KIND", default="all", help="As in `export`.")
def paper(record: "fx.Pantry", target: Path, kind: str) -> str:
    """Write the open day's paper, with names on the sign-off sheet."""
    fx.export(_day_of(record).plan, target, paper=kind, names=record.clients().name)
    return f"Wrote {target}."


@command(at_the_door=True)
def status(day: "Day") -> str:
    """Show how many have come, and whether the food will last."""
    return _text().about_status(day.status())


@command(at_the_door=True)
@click.argument("amounts", metavar="[PRODUCT=AMOUNT]...", nargs=-1)
@click.option(
    "--paid", metavar="PRODUCT=COST", multiple=True, help="In all. Default: by its price."
)
def bought(day: "Day", amounts: tuple[str, ...], paid: tuple[str, ...]) -> str:
    """Record what was really bought. With no amounts, it is all that the plan buys."""
    return _text().listing("purchases", day.bought(_amounts(amounts) or None, _amounts(paid)))


@command(at_the_door=True)
@click.argument("households", type=float)
def expect(day: "Day", households: float) -> str:
    """Change how many households should come in all."""
    day.expect(households)
    return _text().about_status(day.status())


@command(at_the_door=True)
@household
def basket(day: "Day", household: str) -> str:
    """Show what a household got, or would get now."""
    return _text().about_basket(day.basket(household), day.shelf)


@command(at_the_door=True)
@household
def card(day: "Day", household: str) -> str:
    """Show what a household may choose now."""
    return _text().about_card(day.card(household), day.shelf)


@command(at_the_door=True)
@click.argument("household", metavar="[ID]", required=False)
@click.option("--ages", help="Of a walk-in, like '41, 9'.")
@click.option("--notes", default="", help="Of a walk-in, like 'no pork'.")
@click.option("--name", default="", help="Of a walk-in.")
@click.option("--took", metavar="PRODUCT=AMOUNT", multiple=True, help="All that it chose.")
def check_in(day: "Day", household: str | None, took: tuple[str, ...], **given: Any) -> str:
    """Serve a client or a walk-in, and show its basket."""
    served = day.check_in(household, took=_amounts(took) or None, **given)
    return _text().about_basket(served, day.shelf)


@command(at_the_door=True)
@household
@click.argument("took", metavar="PRODUCT=AMOUNT...", nargs=-1, required=True)
def change(day: "Day", household: str, took: tuple[str, ...]) -> str:
    """Correct a basket that has gone out. Write 0 for none."""
    return _text().about_basket(day.change(household, _amounts(took)), day.shelf)


@command(at_the_door=True)
@household
@click.argument("product")
@click.argument("other")
@click.option("--amount", "count", type=float, help="Of the other. Default: as much.")
def swap(day: "Day", household: str, product: str, other: str, count: float | None) -> str:
    """Swap one product in a basket for another."""
    return _text().about_basket(day.swap(household, product, other, count), day.shelf)


@command(at_the_door=True)
@household
def undo(day: "Day", household: str) -> str:
    """Take a check-in back."""
    day.undo(household)
    return f"Undone. {counted(day.status().households, 'household')} served today."


@command(at_the_door=True)
def close(day: "Day") -> str:
    """End the day, and save what went out as a run."""
    return (
        f"{highlighted(fx.show(day.close()))}\n\nThe run is in the record, as runs/{day.date}.nc."
    )


@command(at_the_door=True)
def cancel(day: "Day") -> str:
    """Drop a day on which nobody was served."""
    day.cancel()
    return f"The day {day.date} is cancelled."
