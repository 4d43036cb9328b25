"""The commands for the day of a hand-out, and for the weeks after it."""

import sys
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.cli import options
from fbdam_xr.cli.options import EXIT_STATUS, PATH
from fbdam_xr.cli.terminal import highlighted, reporting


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
@options.json_option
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
        click.echo(summary.as_json(amended, str(output)))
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
def served(runs: tuple[Path, ...], output: Path | None, **choices: Any) -> None:
    """Totals for funders, from a record or a folder of runs: people, visits and weight."""
    from fbdam_xr.reporting.funders import pages

    with reporting():
        data = fx.served(runs, output=output, **choices)
    click.echo(pages.text(data) + (f"\n\nWrote {output}." if output else ""))


COMMANDS = (amend, served)
