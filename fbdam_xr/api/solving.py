"""From a source and a policy to inputs, a model or a run."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.api.saving import check_output, save_or_rescue
from fbdam_xr.common.solving import with_warnings
from fbdam_xr.common.sources import Location, PolicySource, Source
from fbdam_xr.errors import Problem, Severity, collecting
from fbdam_xr.solvers.control import watched

if TYPE_CHECKING:
    import linopy

    from fbdam_xr.common.own_rules_model import RuleFunction


@with_warnings
def load(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> xr.Dataset:
    """The validated inputs in `source`, with their policy as JSON in `attrs["policy"]`.

    `source` is a folder of tables, a workbook, a NetCDF file of inputs, an earlier run, a scenario
    of the reference tool, a Dataset, or DataFrames by name, like `{"stock": a, "clients": b}`.
    The call's warnings are in `.fbdam.warnings`.

    Its own policy applies unless `policy` gives another: a `Policy`,
    a mapping, a file or the name of a preset. Then come the solver settings of `profile`, and last
    `overrides`, such as `{"equity.item": 0.3}`. Raises `InputError` with all that is wrong.
    """
    return models.read(source, policy, overrides, profile)[0]


def check(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> list[Problem]:
    """Validate as `load` does, and return the warnings that a solve would begin with."""
    with collecting() as found:
        inputs, final = models.read(source, policy, overrides, profile)
    return [
        *(Problem(text, Severity.WARNING) for text in models.of(inputs).check(inputs, final)),
        *found,
    ]


def build_model(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> "linopy.Model":
    """The linopy model of the inputs that `load` would give, under their labels and in their units.

    It has the main objective, and not the tie-breaks or the rounding that `solve` adds.
    """
    inputs, final = models.read(source, policy, overrides, profile)
    return models.of(inputs).build_model(inputs, final)


@with_warnings
def solve(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
    output: Location | None = None,
    rules: "RuleFunction | None" = None,
    progress: Callable[[str], object] | None = None,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """The verified run for the inputs that `load` would give, also saved to `output` if named.

    A run without a plan is returned too: look at `run.attrs["status"]`.

    `rules(m, inputs)` adds linear constraints of your own with `m.add_constraints`. The run stores
    them as coefficients. See docs/own-rules.md.

    `progress` is called with a line of text as the solve goes on. Setting `cancel`, from any
    thread, stops it as Ctrl-C does: with the best plan so far, if there is one.
    """
    if output is not None:
        check_output(Path(output), "run", source, policy)
    inputs, final = models.read(source, policy, overrides, profile)
    if rules is not None:
        from fbdam_xr.common.own_rules_model import with_rules_of  # linopy is slow to load

        inputs = with_rules_of(rules, inputs, models.of(inputs).rule_variables(inputs, final))
    with watched(progress, cancel):
        run = models.of(inputs).solve(inputs, final)
    if output is not None:
        save_or_rescue(run, Path(output))
    return run
