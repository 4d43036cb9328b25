"""What several commands share: their options, and their exit status."""

import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import fbdam_xr as fx
from fbdam_xr.cli.terminal import QUIET
from fbdam_xr.errors import InputError, Problems, quote

BREACH, BAD_INPUT, INFEASIBLE, STOPPED = 1, 2, 3, 4
EXIT_STATUS = {"rejected": BREACH, "infeasible": INFEASIBLE, "stopped": STOPPED, "failed": STOPPED}
_FLAGS = {"overrides": "--set", "carry_over": "--after", "with_stock_from": "--stock-from"}
_FLAGS |= {"fx.matches": "check --matches", "Pantry.set_client": "pantry set-client"}
_FLAGS |= {"Pantry.set_product": "pantry set-product"}
PATH = click.Path(path_type=Path)

set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override one key of the policy, such as equity.item=0.3.",
)
at_option = click.option(
    "--at",
    metavar="KEY=VALUE",
    multiple=True,
    callback=lambda _, __, texts: pairs("--at", texts, "budget=500"),
    help="Choose a point of a sweep by its keys, or a run's period or scenario (or site).",
)


def script_options(command: Callable[..., None]) -> Callable[..., None]:
    as_json = click.option(
        "--json", "as_json", is_flag=True, help="Print one JSON object, also for bad input."
    )
    quiet = click.option(
        "-q",
        "--quiet",
        is_flag=True,
        expose_value=False,
        callback=lambda context, _, value: context.meta.update({QUIET: value}),
        help="Show no progress, and only the warnings about safety.",
    )
    return as_json(quiet(command))


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.argument("source", metavar="INPUT", type=PATH),
        click.option(
            "--policy",
            metavar="FILE_OR_PRESET",
            help="Use this in place of the input's own policy. For a real hand-out, use pantry. "
            "The other presets are efficiency, "
            "equity-first, adequacy-first, balanced and diagnostic.",
        ),
        set_option,
        click.option("--profile", metavar="FILE_OR_NAME", help="A reference-tool solver profile."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def after_options(command: Callable[..., None]) -> Callable[..., None]:
    after = click.option(
        "--after", metavar="RUN.nc", type=PATH, help="Start from its leftovers and debts."
    )
    leftovers = click.option(
        "--leftovers/--no-leftovers", default=True, help="No, if the stock counts them."
    )
    return after(leftovers(at_option(command)))


def check_after(after: Path | None, at: dict[str, str], leftovers: bool) -> None:
    if after is None and (at or not leftovers):
        raise InputError("--at and --no-leftovers are about an earlier run. Name it with --after.")


def after_run(inputs: Any, after: Path | None, at: dict[str, str], leftovers: bool) -> Any:
    check_after(after, at, leftovers)
    return inputs if after is None else fx.carry_over(inputs, after, at=at, leftovers=leftovers)


def overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    problems = Problems()
    found: dict[str, Any] = {}
    for assignment in assignments:
        with problems.gathering():
            key, value = parse_assignment(assignment)
            found.pop(key, None)  # they apply in the order given
            found[key] = value
    problems.raise_if_any()
    return found


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is YAML."""
    from fbdam_xr.files.yaml_files import Document

    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(
            f"--set {quote(text)}: is not KEY=VALUE. Write it like equity.item=0.3, "
            "or equity.item=null to remove a rule."
        )
    return key.strip(), Document(value, f"--set {key}").value


def as_flag(name: str, value: Any) -> str:
    """How the messages of the Python interface name an argument on the command line."""
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value is True:
        return flag
    if value is False:
        return flag.replace("--", "--no-")
    if isinstance(value, dict):
        return " ".join(f"{flag} {shlex.quote(f'{k}={_as_yaml(v)}')}" for k, v in value.items())
    return flag if value is None else f"{flag} {value}"


def _as_yaml(value: Any) -> str:
    is_mapping = isinstance(value, dict)
    return f"{{{', '.join(f'{k}: {v}' for k, v in value.items())}}}" if is_mapping else str(value)


def pairs(option: str, texts: Iterable[str], example: str) -> dict[str, str]:
    """`KEY=TEXT`, each key once."""
    found: dict[str, str] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{option} {quote(text)}: is not KEY=VALUE. Write it like {example}.")
        if key in found:
            raise InputError(f"{option} {key}: is given twice. Give each key once.")
        found[key] = value
    return found
