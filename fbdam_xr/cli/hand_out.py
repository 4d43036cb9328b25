"""The commands for the day of a hand-out, and for the weeks after it."""

import sys
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.cli import options
from fbdam_xr.cli.options import EXIT_STATUS, PATH
from fbdam_xr.cli.terminal import highlighted, print_object, reporting


@click.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("-o", "--output", metavar="NEW.nc", type=PATH, required=True, help="The new run.")
@click.option("--absent", metavar="ID", multiple=True, help="Did not come. Its basket is freed.")
@click.option("--add", metavar="ROSTER", type=PATH, help="A client list of walk-ins to serve.")
@click.option(
    "--handed-out", metavar="TABLE", type=PATH, help="A filled-in sign-off sheet, or amounts."
)
@options.at_option
@options.set_option
@options.script_options
def amend(
    run: Path, output: Path, assignments: tuple[str, ...], as_json: bool, **changes: Any
) -> None:
    """Make a new run with the day's changes. No other basket changes, and nor does RUN.nc."""
    from fbdam_xr.api.saving import check_output, save_or_rescue
    from fbdam_xr.reporting.text import summary

    with reporting():
        check_output(output, "run", run, changes["add"], changes["handed_out"])
        amended = fx.amend(run, overrides=options.overrides(assignments), **changes)
        output = save_or_rescue(amended, output)
    if as_json:
        print_object(summary.as_object(amended) | {"run": str(output)})
    else:
        click.echo(
            f"{highlighted(summary.of_amendments(amended))}\n\nThe run is saved as {output}."
        )
    sys.exit(EXIT_STATUS.get(amended.attrs["status"], 0))


@click.command()
@click.argument("runs", metavar="RUN.nc...", type=PATH, nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="OUT", type=PATH, help="Also write a .xlsx, .html or .nc file."
)
@click.option(
    "--by", metavar="COLUMN", multiple=True, help="Of the clients, or source. Default: district."
)
@click.option("--ages", metavar="BANDS", help="Like 0-17,18-59,60+.")
@click.option("--start", metavar="MONTH", help="The first month or day, like 2027-01.")
@click.option("--end", metavar="MONTH", help="The last.")
@click.option("--clients", metavar="LIST", type=PATH, help="A client list with columns for --by.")
@click.option("--unit", type=click.Choice(["kg", "lb"]), help="Default: as the stock has it.")
@options.script_options
def served(runs: tuple[Path, ...], output: Path | None, as_json: bool, **choices: Any) -> None:
    """Totals for funders, from a record or a folder of runs: people, visits and weight."""
    from fbdam_xr.reporting.funders import pages

    with reporting():
        data = fx.served(runs, output=output, **choices)
    if as_json:
        print_object({"totals": data.to_dataframe().reset_index().to_dict("records")})
    else:
        click.echo(pages.text(data) + (f"\n\nWrote {output}." if output else ""))


@click.command("under-served")
@click.argument("runs", metavar="FOLDER", type=PATH, nargs=-1, required=True)
@click.option("--visits", type=int, default=3, help="How many in a row, at least. Default: 3.")
@click.option("--below", type=float, help="A coverage, like 0.7, in place of the day's mean.")
@click.option("--chart", metavar="OUT.png", type=PATH, help="Also draw their visits.")
@options.script_options
def under_served(
    runs: tuple[Path, ...], visits: int, below: float | None, chart: Path | None, as_json: bool
) -> None:
    """Who has had less than the others for weeks, and of what. FOLDER has runs, or a record."""
    from fbdam_xr.reporting.content import history

    with reporting():
        data = fx.open_history(runs)
        found = data.fbdam.under_served(visits, below)
        if chart is not None:
            history.save_chart(data, found, chart)
    if as_json:
        rows = found.astype({"since": str, "last_visit": str}).reset_index()
        print_object({"households": rows.to_dict("records")})
    else:
        text = history.about_under_served(data, found, visits, below)
        click.echo(text + (f"\n\nWrote {chart}." if chart else ""))


@click.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("-o", "--output", metavar="OUT.nc", type=PATH, required=True, help="A new file.")
@click.option("--keep", metavar="COLUMN", multiple=True, help="Of the households, like district.")
def anonymise(run: Path, output: Path, keep: tuple[str, ...]) -> None:
    """Make a copy to share, with other ids and none of the households' own columns."""
    with reporting():
        fx.anonymise(run, keep=keep, output=output)
    click.echo(f"Wrote {output}. It still has each household's size, needs, bounds and basket.")


COMMANDS = (amend, served, under_served, anonymise)
