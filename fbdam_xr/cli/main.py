"""The commands: each parses, calls the Python interface and prints."""

import io
import json
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.cli.terminal import reporting
from fbdam_xr.errors import Problems

BREACH, BAD_INPUT, INFEASIBLE, STOPPED = 1, 2, 3, 4
EXIT_STATUS = {"rejected": BREACH, "infeasible": INFEASIBLE, "stopped": STOPPED}
PATH = click.Path(path_type=Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the console's encoding
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except fx.InputError as error:
            many = len(error.problems) > 1
            click.echo(
                f"Error: {len(error.problems)} problems\n{error}" if many else f"Error: {error}",
                err=True,
            )
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(STOPPED)
        except MemoryError:
            click.echo("Error: out of memory. Split the households, or use more memory.", err=True)
            ctx.exit(STOPPED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(fx.__version__, prog_name="fbdam-xr")
def main() -> None:
    """Decide who gets which food.

    \b
    To begin:
      fbdam-xr init pantry.xlsx
      fbdam-xr solve pantry.xlsx -o run.nc

    Exit status: 0 done, 1 a rule is breached, 2 bad input, 3 infeasible, 4 stopped without a plan.
    """


_set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override one key of the policy, such as equity.item=0.3.",
)


def _input_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.argument("source", metavar="INPUT", type=PATH),
        click.option(
            "--policy",
            metavar="FILE_OR_PRESET",
            help="Use this in place of the input's own policy. The presets are efficiency, "
            "equity-first, adequacy-first, balanced and diagnostic.",
        ),
        _set_option,
        click.option("--profile", metavar="FILE_OR_NAME", help="A reference-tool solver profile."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    from fbdam_xr.allocation.policy_draft import parse_assignment

    problems = Problems()
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        with problems.gathering():
            key, value = parse_assignment(assignment)
            overrides.pop(key, None)  # they apply in the order given
            overrides[key] = value
    problems.raise_if_any()
    return overrides


def _new_run_path(source: Path) -> Path:
    stem = f"{source.resolve().stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3]
    return Path("runs", f"{stem}Z.nc")


@main.command()
@_input_options
@click.option("-o", "--output", metavar="RUN.nc", type=PATH, help="Default: a new file in runs/.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not the summary.")
@click.option("-v", "--verbose", is_flag=True, help="Show the solver's own log.")
def solve(
    source: Path,
    policy: str | None,
    assignments: tuple[str, ...],
    profile: str | None,
    output: Path | None,
    as_json: bool,
    verbose: bool,
) -> None:
    """Find the best plan, verify it and save the run.

    INPUT is a folder of tables, a workbook, a NetCDF file of inputs, an earlier run, or a scenario
    file of the reference tool.
    """
    from fbdam_xr.reporting import summary

    output = output or _new_run_path(source)
    with reporting(progress=True, verbose=verbose):
        overrides = _overrides(assignments)
        run = fx.solve(source, policy, overrides=overrides, profile=profile, output=output)
    if as_json:
        click.echo(summary.as_json(run, str(output)))
    else:
        click.echo(f"{fx.show(run)}\n\nThe run is saved as {output}.")
    sys.exit(EXIT_STATUS.get(run.attrs["status"], 0))


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "xlsx"], case_sensitive=False),
    help="csv: every table, in full. xlsx: a workbook with only stock and a roster.",
)
def init(folder: Path, file_format: str | None) -> None:
    """Write a working example to edit. A DIR that ends in .xlsx is the workbook itself."""
    fx.init(folder, format=file_format)
    click.echo(f"Wrote an example to {folder}. Edit it, then run: fbdam-xr solve {folder}")


@main.command()
@_input_options
def check(
    source: Path, policy: str | None, assignments: tuple[str, ...], profile: str | None
) -> None:
    """Validate the inputs and the policy without solving."""
    from fbdam_xr.reporting.summary import sizes

    with reporting():
        inputs = fx.load(source, policy, overrides=_overrides(assignments), profile=profile)
        for warning in fx.check(inputs):
            click.echo(f"Warning: {warning}", err=True)
    click.echo(f"{source} is valid: {sizes(inputs)}.")


@main.command()
@click.argument("source", metavar="INPUT", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@_set_option
def convert(source: Path, target: Path, assignments: tuple[str, ...]) -> None:
    """Turn tables into NetCDF, or NetCDF into tables.

    OUT is a new .nc file, .xlsx file or folder. The policy goes along.
    """
    with reporting():
        fx.convert(source, target, overrides=_overrides(assignments))
    click.echo(f"Wrote {target}.")


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
def verify(run: Path) -> None:
    """Recompute every rule and figure of a run."""
    data = fx.open_run(run)
    if breaches := fx.verify(data):
        click.echo("\n".join([f"{run} fails verification.", *(f"- {b}" for b in breaches)]))
        sys.exit(BREACH)
    status = data.attrs["status"]
    if status in ("infeasible", "stopped"):
        click.echo(f"{run} is intact, and has no plan to verify: it is {status}.")
        sys.exit(EXIT_STATUS[status])
    click.echo(f"{run} is verified: every rule holds, and every figure follows from the plan.")
    if "fractional_allocation" in data:
        click.echo("Its dials and limits hold before rounding. `show` says which rounding broke.")


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("--household", metavar="ID", multiple=True, help="Its basket and its needs.")
@click.option("--nutrient", metavar="ID", multiple=True, help="Its coverage by household.")
@click.option("--item", metavar="ID", multiple=True, help="Who receives it.")
def show(run: Path, **labels: tuple[str, ...]) -> None:
    """Summarise a run, or one slice of it."""

    data = fx.open_run(run)
    click.echo(fx.show(data, **labels))
    for warning in [] if any(labels.values()) else json.loads(data.attrs["warnings"]):
        click.echo(f"Warning: {warning}", err=True)


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
def export(run: Path, target: Path) -> None:
    """Write a run as CSV, or its model as LP or MPS.

    OUT is a new folder for all the tables, a .csv file for the allocation alone, or a .lp or .mps
    file for the model.
    """
    with reporting():
        fx.export(run, target)
    click.echo(f"Wrote {target}.")
