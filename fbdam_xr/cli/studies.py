"""The commands for choosing a policy and presenting the choice."""

import hashlib
import sys
from itertools import count
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.cli import options
from fbdam_xr.cli.options import EXIT_STATUS, PATH, STOPPED
from fbdam_xr.cli.terminal import print_object, reporting


@click.command()
@options.input_options
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    multiple=True,
    help="A key of the policy and its values: a list, like equity.item=0.1,0.3,null, or "
    "LOW:HIGH:STEP, like budget=0:1000:250. Repeat it for a grid.",
)
@click.option("--sensitivity", is_flag=True, help="Rank the dials: each by ±20%, and to 0 and 1.")
@click.option("-o", "--output", metavar="RUNS.nc", type=PATH, help="Default: a new file in runs/.")
@click.option("--plans/--no-plans", default=True, help="Keep each plan, or only its figures.")
@click.option("--workers", type=click.IntRange(1), help="Local processes. Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@options.after_options
@options.script_options
def sweep(
    source: Path,
    policy: str | None,
    assignments: tuple[str, ...],
    vary: tuple[str, ...],
    output: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Solve many policies into one file, and mark the efficient ones.

    After a kill or Ctrl-C, the same command solves only what is left.
    """
    from fbdam_xr.api.saving import check_output
    from fbdam_xr.reporting.content import sweep_summary

    earlier = {name: settings.pop(name) for name in ("after", "at", "leftovers")}
    options.check_after(**earlier)
    request = [
        policy,
        assignments,
        vary,
        settings["sensitivity"],
        *[earlier] * bool(earlier["after"]),
    ]
    output = output or _new_sweep_path(source, request)
    settings["vary"] = options.pairs("--vary", vary, "budget=0:1000:250")
    try:
        with reporting(progress=True, bar=True):
            overrides = options.overrides(assignments)
            given: Any = source
            if earlier["after"]:
                check_output(output, "sweep", source, earlier["after"])
                given = options.after_run(fx.load(source, policy, overrides=overrides), **earlier)
                policy, overrides = None, {}
            data = fx.sweep(given, policy, overrides=overrides, output=output, **settings)
    except KeyboardInterrupt:
        click.echo("Interrupted. The same command goes on from the finished points.", err=True)
        sys.exit(STOPPED)
    if as_json:
        print_object(sweep_summary.as_object(data) | {"sweep": str(output)})
    else:
        click.echo(f"{fx.show(data)}\n\nThe sweep is saved as {output}.")
    statuses = [EXIT_STATUS.get(status, 0) for status in data["status"].values.ravel()]
    sys.exit(0 if 0 in statuses else max(statuses))


def _new_sweep_path(source: Path, request: list[Any]) -> Path:
    """Named by the request and not by the time, so that a repeat finds the finished points."""
    digest = hashlib.sha256(repr([source.resolve(), request]).encode()).hexdigest()[:6]
    stem = f"{source.resolve().stem}-sweep-{digest}"
    paths = (Path("runs", f"{stem}{f'-{n}' * (n > 1)}.nc") for n in count(1))
    return next(path for path in paths if not path.exists())


@click.command()
@options.input_options
@click.option("-o", "--output", metavar="RUN.nc", type=PATH, help="Save the run, with its prices.")
@options.at_option
@options.script_options
def diagnose(
    source: Path, policy: str | None, assignments: tuple[str, ...], as_json: bool, **settings: Any
) -> None:
    """Explain why there is no plan, what holds one back, and what to ask donors for."""
    from fbdam_xr.studies import findings

    given = fx.open_run(source, at=at) if (at := settings.pop("at")) else source
    with reporting(progress=True):
        found = fx.diagnose(given, policy, overrides=options.overrides(assignments), **settings)
    if as_json:
        print_object(findings.as_object(found))
    else:
        click.echo(str(found))
    sys.exit(EXIT_STATUS.get(found.run.attrs["status"], 0))


@click.command()
@click.argument("runs", metavar="RUN.nc...", type=PATH, nargs=-1, required=True)
@click.option("--by", metavar="COLUMN", help="Also compare groups of households, such as district.")
@options.at_option
@options.script_options
def compare(runs: tuple[Path, ...], by: str | None, at: dict[str, str], as_json: bool) -> None:
    """Set runs, or a folder of them, side by side. The first is the baseline."""
    from fbdam_xr.archive import runs as archive
    from fbdam_xr.reporting.text import comparison

    with reporting():
        text = fx.compare(named := archive.by_name(runs, at), by=by)
    if as_json:
        print_object(comparison.as_object(named, by))
    else:
        click.echo(text)


@click.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("-o", "--output", metavar="OUT.html", type=PATH, help="Default: beside RUN.nc.")
@options.at_option
@click.option("--anonymous", is_flag=True, help="Leave out households' names, ids and columns.")
def report(run: Path, output: Path | None, at: dict[str, str], anonymous: bool) -> None:
    """Write one HTML page about a run or a sweep. It works offline."""
    output = output or run.parent / f"{run.stem}.html"
    with reporting():
        fx.report(run, output, at=at, anonymous=anonymous)
    click.echo(f"Wrote {output}.")


@click.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("--draws", type=click.IntRange(1), default=500, help="Sets of prices. Default: 500.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The same seed, the same prices.")
@click.option("--band", type=click.FloatRange(0), help="In place of the policy's own.")
@click.option("--workers", type=click.IntRange(1), help="Local processes. Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@options.at_option
@options.script_options
def simulate(run: Path, at: dict[str, str], as_json: bool, **settings: Any) -> None:
    """What a supply-chain plan costs at prices drawn from its ellipsoid."""
    from fbdam_xr.printing import money, table

    with reporting(progress=True, bar=True):
        found = fx.simulate(fx.open_run(run, at=at) if at else run, **settings)
    costs = {name: found[name] for name in ("nominal_cost", "mean_cost", "worst_cost")}
    if as_json:
        print_object({name: float(cost) for name, cost in costs.items()} | found.attrs)
    else:
        rows = [[cost.attrs["long_name"], money(float(cost))] for cost in costs.values()]
        click.echo(table([f"Over {settings['draws']:,} draws", "Cost"], rows))


@click.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.argument("scenarios", metavar="INPUT", type=PATH)
@options.at_option
@options.script_options
def evaluate(run: Path, scenarios: Path, at: dict[str, str], as_json: bool) -> None:
    """How a prepositioning plan's stock fares in the scenarios of INPUT."""
    from fbdam_xr.printing import amount, table

    with reporting(progress=True):
        found = fx.evaluate(fx.open_run(run, at=at) if at else run, scenarios)
    frame = found[["probability", "value", "effectiveness", "shipping"]].to_dataframe()
    expected = float(found.expected_value)
    if as_json:
        each = frame.reset_index().to_dict("records")
        print_object({"expected_value": expected, "scenarios": each})
    else:
        rows = [[label, *map(amount, row)] for label, *row in frame.itertuples()]
        click.echo(table(["Scenario", *frame.columns.str.capitalize()], rows))
        click.echo(f"\nThe expected value is {amount(expected)}.")


COMMANDS = (sweep, diagnose, compare, report, simulate, evaluate)
