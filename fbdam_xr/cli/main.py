"""The commands: each parses, calls the Python interface and prints."""

import json
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.arguments import spelling
from fbdam_xr.cli import hand_out, options, pantry, start_up, studies, terminal
from fbdam_xr.cli.options import BAD_INPUT, BREACH, EXIT_STATUS, PATH, STOPPED
from fbdam_xr.cli.terminal import (
    as_text,
    highlighted,
    print_object,
    reporting,
    spell_out_what_does_not_fit,
)
from fbdam_xr.errors import collecting, warn


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_what_does_not_fit()
        if not arguments and options.get("args") is None and "xarray" not in sys.modules:
            start_up.trim(sys.argv[1:])
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        ctx.call_on_close(partial(spelling.reset, spelling.set(options.as_flag)))
        ctx.meta[terminal.WARNINGS], as_json = ctx.with_resource(collecting()), "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            if as_json:
                terminal.print_problems([fx.Problem(error.format_message())])
            raise
        except fx.InputError as error:
            if as_json:
                terminal.print_problems(error.problems)
            click.echo(as_text(error.problems), err=True)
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


for _command in (*studies.COMMANDS, *hand_out.COMMANDS, pantry.pantry, pantry.serve):
    main.add_command(_command)


def _new_run_path(source: Path) -> Path:
    stem = f"{source.resolve().stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3]
    return Path("runs", f"{stem}Z.nc")


@main.command()
@options.input_options
@click.option("-o", "--output", metavar="RUN.nc", type=PATH, help="Default: a new file in runs/.")
@options.after_options
@click.option("--stock-from", metavar="RUN.nc", type=PATH, help="A supply-chain run: see --node.")
@click.option("--node", metavar="ID", help="Hand out what that run brings to this delivery point.")
@click.option("--period", type=int, default=1, help="Of that run. Default: 1.")
@options.script_options
@click.option("-v", "--verbose", is_flag=True, help="Show the solver's own log.")
def solve(
    source: Path,
    policy: str | None,
    assignments: tuple[str, ...],
    profile: str | None,
    output: Path | None,
    as_json: bool,
    verbose: bool,
    **earlier: Any,
) -> None:
    """Find the best plan, verify it and save the run.

    INPUT is a folder of tables, a workbook, a NetCDF file of inputs, an earlier run, or a scenario
    file of the reference tool.
    """
    from fbdam_xr.api.saving import check_output, save_or_rescue
    from fbdam_xr.reporting.text import summary

    if (earlier["stock_from"] is None) != (earlier["node"] is None):
        raise fx.InputError("--stock-from and --node go together. Give both.")
    options.check_after(earlier["after"], earlier["at"], earlier["leftovers"])
    output = output or _new_run_path(source)
    with reporting(progress=True, verbose=verbose):
        overrides = options.overrides(assignments)
        check_output(output, "run", source, policy, earlier["stock_from"], earlier["after"])
        if earlier["stock_from"] or earlier["after"]:
            inputs = fx.load(source, policy, overrides=overrides, profile=profile)
            run = fx.solve(_from_earlier_runs(inputs, **earlier))
        else:
            run = fx.solve(source, policy, overrides=overrides, profile=profile)
        output = save_or_rescue(run, output)
    if as_json:
        print_object(summary.as_object(run) | {"run": str(output)})
    else:
        click.echo(f"{highlighted(fx.show(run))}\n\nThe run is saved as {output}.")
    sys.exit(EXIT_STATUS.get(run.attrs["status"], 0))


def _from_earlier_runs(
    inputs: Any, after: Path | None, stock_from: Path | None, node: str, period: int, **choices: Any
) -> Any:
    inputs = inputs if stock_from is None else fx.with_stock_from(inputs, stock_from, node, period)
    return inputs if after is None else fx.carry_over(inputs, after, **choices)


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "xlsx"], case_sensitive=False),
    help="csv: every table, in full. xlsx: a workbook with only stock and clients.",
)
@click.option("--model", default="allocation", help="allocation, supply_chain or prepositioning.")
def init(folder: Path, file_format: str | None, model: str) -> None:
    """Write a working example to edit. A DIR that ends in .xlsx is the workbook itself."""
    fx.init(folder, format=file_format, model=model)
    click.echo(f"Wrote an example to {folder}. Edit it, then run: fbdam-xr solve {folder}")


@main.command()
@options.input_options
@click.option(
    "--matches",
    "sheet",
    metavar="FILE",
    type=PATH,
    help="Write the matches to a .xlsx or .csv sheet to correct, or add new products to one.",
)
@options.after_options
@options.script_options
def check(
    source: Path,
    policy: str | None,
    assignments: tuple[str, ...],
    profile: str | None,
    sheet: Path | None,
    as_json: bool,
    **earlier: Any,
) -> None:
    """Validate the inputs and the policy without solving, and show how products are matched."""
    from fbdam_xr import models
    from fbdam_xr.allocation.reading.sheets import is_found_by_itself
    from fbdam_xr.printing import paragraph
    from fbdam_xr.reporting.content import safety
    from fbdam_xr.reporting.content.sentences import sizes
    from fbdam_xr.reporting.text import matches, understood

    with reporting():
        inputs = fx.load(source, policy, overrides=options.overrides(assignments), profile=profile)
        inputs = options.after_run(inputs, **earlier)
        for warning in fx.check(inputs):
            warn(warning)
        if sheet is not None:
            fx.matches(inputs, output=sheet)
    if as_json:
        counts = {str(dim): size for dim, size in inputs.sizes.items()}
        print_object({"status": "valid", "model": inputs.attrs["model"], "sizes": counts})
        return
    if models.is_allocation(inputs):
        click.echo(f"{understood.totals(inputs)}\n")
    if models.is_allocation(inputs) and (text := matches.as_text(inputs)):
        click.echo("\n\n".join([text, *map(paragraph, safety.about_labels(inputs))]) + "\n")
    click.echo(f"{source} is valid: {sizes(inputs)}.")
    if sheet is not None:
        how = (
            "It is read with"
            if is_found_by_itself(sheet, source)
            else f"Add --set matches={sheet} to use it for"
        )
        click.echo(f"Wrote {sheet}. Correct it and save it. {how} {source}.")


@main.command()
@click.argument("source", metavar="INPUT", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@options.set_option
def convert(source: Path, target: Path, assignments: tuple[str, ...]) -> None:
    """Turn tables into NetCDF, or NetCDF into tables.

    OUT is a new .nc file, .xlsx file or folder. The policy goes along.
    """
    with reporting():
        fx.convert(source, target, overrides=options.overrides(assignments))
    click.echo(f"Wrote {target}.")


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@options.script_options
def verify(run: Path, as_json: bool) -> None:
    """Recompute every rule and figure of a run, or of each run in a sweep."""
    from fbdam_xr.api.runs import run_or_many

    data = run_or_many(run)
    breaches, status = fx.verify(data), data.attrs.get("status")
    if as_json:
        each = [{"rule": breach.rule, "message": breach.message} for breach in breaches]
        print_object({"verified": not breaches, "status": status, "breaches": each})
        sys.exit(BREACH if breaches else EXIT_STATUS.get(str(status), 0))
    if breaches:
        click.echo("\n".join([f"{run} fails verification.", *(f"- {b}" for b in breaches)]))
        sys.exit(BREACH)
    if status in ("infeasible", "stopped"):
        click.echo(f"{run} is intact, and has no plan to verify: it is {status}.")
        sys.exit(EXIT_STATUS[status])
    plan = "the plan" if status else "the plans"
    click.echo(f"{run} is verified: every rule holds, and every figure follows from {plan}.")
    if "amends" in data.attrs:
        click.echo(
            "It was amended, so its rules are the supply, the exclusions and the unchanged baskets."
        )
    elif "fractional_allocation" in data:
        click.echo(
            "Its equity caps, floors and limits hold before rounding. `show` says which rounding "
            "broke."
        )


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.option("--household", metavar="ID", multiple=True, help="Its basket, explained.")
@click.option("--nutrient", metavar="ID", multiple=True, help="Its coverage by household.")
@click.option("--item", metavar="ID", multiple=True, help="Who receives it.")
@options.at_option
@options.script_options
def show(run: Path, at: dict[str, str], as_json: bool, **labels: tuple[str, ...]) -> None:
    """Summarise a run or a sweep, or one slice of a run."""
    from fbdam_xr.api.runs import one_run, run_and_part
    from fbdam_xr.common.datasets import has_plan
    from fbdam_xr.files import stacks
    from fbdam_xr.reporting.content import sweep_summary
    from fbdam_xr.reporting.text import summary

    sliced, (data, part) = any(labels.values()), run_and_part(run, at)
    data = one_run(data, {}, str(run)) if sliced or part else data
    text = fx.show(data, at=part, **labels)
    if as_json:
        own = (sweep_summary if stacks.is_stack(data) else summary).as_object(data)
        is_sliced = (sliced or part) and has_plan(data)
        print_object(own | (summary.slices_as_object(data, part, labels) if is_sliced else {}))
        return
    click.echo(highlighted(text))
    warnings = (
        stacks.warnings(data) if stacks.is_stack(data) else json.loads(data.attrs["warnings"])
    )
    for warning in [] if sliced or terminal.is_quiet() else warnings:
        if f"SAFETY: {warning}" not in " ".join(text.split()):
            click.echo(f"Warning: {warning}", err=True)


@main.command()
@click.argument("run", metavar="RUN.nc", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@options.at_option
@click.option("--paper", metavar="KIND", help="pick-list, cards, slips, sign-off, all or choice.")
def export(run: Path, target: Path, at: dict[str, str], paper: str | None) -> None:
    """Write a run as a workbook, paper for the day, CSV tables or a model.

    \b
    OUT is new, and its ending says what to write:
      .xlsx      a formatted workbook
      .html      packing slips to print, or what --paper names
      .csv       the allocation, or a sweep's table of points
      .lp, .mps  the model
      none       a folder with all the tables as CSV
    """
    with reporting():
        fx.export(run, target, at=at, paper=paper)
    click.echo(f"Wrote {target}.")
