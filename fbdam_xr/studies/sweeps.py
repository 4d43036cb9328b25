"""A grid of policies, solved into one Dataset."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.policy.objective import Fairness
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.solving import memory
from fbdam_xr.api.saving import check_output
from fbdam_xr.arguments import argument
from fbdam_xr.common.solving import with_warnings
from fbdam_xr.common.sources import Location, PolicySource, Source
from fbdam_xr.errors import InputError, Problems, warn
from fbdam_xr.files import netcdf, stacks
from fbdam_xr.files.settings import MOST_ARRAY_VALUES, check_limit
from fbdam_xr.printing import counted
from fbdam_xr.solvers.control import progress_log, quietly
from fbdam_xr.studies import parallel
from fbdam_xr.studies import sensitivity as by_dial
from fbdam_xr.studies.checkpoints import Checkpoints, point_key
from fbdam_xr.studies.fairness_price import PriceOfFairness
from fbdam_xr.studies.grid import Grid, every_combination

log = logging.getLogger("fbdam_xr")


@dataclass(frozen=True)
class _Point:
    inputs: str  # the hash of its own, as a key such as `days` changes them
    policy: Any
    plans: bool


@with_warnings
def sweep(
    source: Source,
    policy: PolicySource | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    sensitivity: bool = False,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
    output: Location | None = None,
    plans: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Solve every combination in `vary`, such as `{"equity.item": [0, 1], "budget": "0:9:3"}`.

    Each key becomes a dimension. `sensitivity` moves each dial in turn instead. With `output`,
    the result is saved there, and a repeat after a kill solves only what is left. Without `plans`,
    only figures by one label are kept. It runs on `workers` processes, by default one for each
    core, or on the dask.distributed cluster at `scheduler`.
    """
    _check_options(bool(vary), sensitivity, workers, scheduler)
    target = None if output is None else Path(output)
    if target is not None:
        check_output(target, "sweep", source, policy)
    checkpoints = Checkpoints(target)

    def read(reading: Mapping[str, Any]) -> tuple[xr.Dataset, Policy]:
        return models.read(source, policy, {**(overrides or {}), **reading}, profile)

    base = _base(read, vary or {})
    model = models.of(base[0])
    if sensitivity:
        models.require_allocation(base[0], argument("sensitivity"))
    if fixed := [key for key in vary or {} if key in model.fixed_in_a_sweep]:
        raise InputError(
            f"{argument('vary')} {fixed[0]}: changes the labels. Make a sweep for each value."
        )
    grid = by_dial.one_at_a_time(base[1]) if sensitivity else every_combination(vary or {})
    inputs, points = _points(grid, base, read)
    common = _common(inputs)
    _check_size(common, len(points), plans)
    stack = stacks.Stack(grid.axes)
    places: dict[str, list[tuple[int, ...]]] = defaultdict(list)
    tasks = {}
    for at, (variant, own_policy) in points.items():
        key = point_key(variant, own_policy.model_dump_json(), plans)
        tasks[key] = _Point(variant, own_policy, plans)
        places[key].append(at)
    price = PriceOfFairness(grid)
    for at, (variant, own_policy) in points.items() if price.applies else ():
        unfair = own_policy.model_copy(update={"fairness": Fairness()})
        key = point_key(variant, unfair.model_dump_json(), plans)
        tasks[key] = _Point(variant, unfair, plans)
        price.baselines[key].append(at)
    for key, results in _results(inputs, tasks, checkpoints, workers, scheduler):
        price.note(key, results)
        own = inputs[tasks[key].inputs]
        varying = {name: own[name].variable for name in own.data_vars if name not in common}
        for at in places[key]:
            stack.put(at, results.assign(varying if plans else {}))
    data = _labelled(stack.dataset(common, "sweep"), base[1], plans)
    added = {"pareto": models.pareto(data).variable} | price.variables(data)
    added |= model.of_a_sweep(data) if model.of_a_sweep else {}
    added |= by_dial.ranking(data, grid) if sensitivity else {}
    data = stacks.without_clashes(data, added).assign(added)
    for warning in [*stacks.warnings(data), *([] if sensitivity else _idle_keys(data))]:
        warn(warning)
    if target is not None:
        netcdf.write(data, target)
        checkpoints.clear()
    return data


def _idle_keys(sweep: xr.Dataset) -> Iterator[str]:
    """Those whose values all give the same figures."""
    figures = [sweep[n] for n in ("objective", *models.of(sweep).indicators) if n in sweep]
    for dim, key in stacks.varied(sweep).items():
        if sweep.sizes[dim] > 1 and any(figure.notnull().any() for figure in figures):
            pairs = (xr.broadcast(figure, figure.isel({dim: 0}, drop=True)) for figure in figures)
            if all(np.allclose(a, b, 1e-7, 1e-9, equal_nan=True) for a, b in pairs):
                yield f"{key} changes nothing in this sweep."


def _check_options(vary: bool, sensitivity: bool, workers: int | None, scheduler: Any) -> None:
    if vary == sensitivity:
        raise InputError(
            f"Give either {argument('vary', {'budget': '0:1000:250'})} or the like, or "
            f"{argument('sensitivity')}."
        )
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError(
            f"{argument('workers')}: give 1 or more, and not together with {argument('scheduler')}."
        )


def _base(
    read: Callable[[Mapping[str, Any]], tuple[xr.Dataset, Policy]], vary: Mapping[str, Any]
) -> tuple[xr.Dataset, Policy]:
    """A policy may need a key that only the sweep gives, as `method: robust` needs `omega`."""
    try:
        return read({})
    except InputError:
        with suppress(InputError):
            if vary:
                return read(next(iter(every_combination(vary).changes.values())))
        raise


def _points(
    grid: Grid,
    base: tuple[xr.Dataset, Policy],
    read: Callable[[Mapping[str, Any]], tuple[xr.Dataset, Policy]],
) -> tuple[dict[str, xr.Dataset], dict[tuple[int, ...], tuple[str, Policy]]]:
    """The inputs by their hash, and each point's hash and policy. Bad values stop it all here."""
    problems, points, inputs = Problems(), {}, {}
    readings: dict[str, tuple[str, Policy]] = {}
    model = models.of(base[0])
    for at, changes in grid.changes.items():
        on_reading = model.origin.draft.reading_keys
        reading = {k: v for k, v in changes.items() if k.partition(".")[0] in on_reading}
        with problems.gathering():
            if repr(reading) not in readings:
                data, policy = read(reading) if reading else base
                inputs[variant := model.inputs_hash(data)] = data
                readings[repr(reading)] = variant, policy
            variant, policy = readings[repr(reading)]
            draft = model.origin.draft(policy.model_dump())
            for key in [key for key in changes if key not in reading]:
                draft.override(key, changes[key], f"{argument('vary')} {key}")
            points[at] = variant, draft.finish(inputs[variant])
    problems.raise_if_any()
    return inputs, points


def _common(inputs: Mapping[str, xr.Dataset]) -> xr.Dataset:
    first, *others = inputs.values()
    for dim, labels in first.indexes.items():
        if not all(labels.equals(other.indexes.get(dim)) for other in others):
            raise InputError(
                f"{argument('vary')}: these values give different {dim}s. Make a sweep for each."
            )
    differing = [n for n in first.data_vars if not all(first[n].equals(o[n]) for o in others)]
    return first.drop_vars(differing)


def _check_size(inputs: xr.Dataset, points: int, plans: bool) -> None:
    """Refuse now what could not be opened afterwards."""
    sizes = [array.size for array in inputs.data_vars.values()] if plans else inputs.sizes.values()
    remedy = "Vary fewer values" + (
        ", or keep only the figures with " + argument("plans", False) + "." if plans else "."
    )
    values = points * max(sizes)
    check_limit("The sweep", values, MOST_ARRAY_VALUES, "values in one array", remedy)


def _results(
    inputs: Mapping[str, xr.Dataset],
    tasks: Mapping[str, _Point],
    checkpoints: Checkpoints,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[tuple[str, xr.Dataset]]:
    """Those that an earlier try finished, then the others as they are solved."""
    left = dict(tasks)

    def report() -> None:
        done, total = len(tasks) - len(left), len(tasks)
        progress_log.info(f"Solved {done:,} of {total:,}", extra={"done": done, "total": total})

    for key in tasks:
        if (results := checkpoints.get(key)) is not None:
            del left[key]
            yield key, results
    if len(left) < len(tasks):
        log.info(f"Resuming with {counted(len(tasks) - len(left), 'point')} already solved.")
    report()
    if workers is None and left and all(map(models.is_allocation, inputs.values())):
        fit = min(memory.solves_that_fit(inputs[p.inputs], p.policy) for p in left.values())
        workers = min(parallel.cores(), fit)
    solving = parallel.each(_solve, inputs, dict(left), workers=workers, scheduler=scheduler)
    with closing(solving):
        for key, results in solving:
            if isinstance(results, BaseException):
                results = _failure(tasks[key], results)
            else:
                checkpoints.keep(key, results)
            del left[key]
            report()
            yield key, results


def _solve(inputs: Mapping[str, xr.Dataset], point: _Point) -> xr.Dataset:
    """The run without its inputs and labels, which the sweep has already."""
    with quietly():
        own = inputs[point.inputs]
        run = models.of(own).solve(own, point.policy)
    if run.attrs["termination"] == "interrupted":  # it is not the point's own result
        raise KeyboardInterrupt
    plans = [] if point.plans else [name for name in run.data_vars if run[name].ndim > 1]
    known = [name for name, coord in run.coords.items() if set(coord.dims) <= own.sizes.keys()]
    return run.drop_vars({*own.data_vars, *known, *plans})


def _failure(point: _Point, error: BaseException) -> xr.Dataset:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    attrs = {
        "status": stacks.FAILED,
        "termination": "solver_error",
        "policy": point.policy.model_dump_json(),
        "inputs_hash": point.inputs,
        "warnings": json.dumps([f"The solve failed. {cause}"]),
        "conflicts": "[]",
    }
    return xr.Dataset(attrs=attrs)


def _labelled(data: xr.Dataset, base: Policy, plans: bool) -> xr.Dataset:
    return data.assign_attrs(
        title="Sweep of plans",
        format_version=netcdf.FORMAT_VERSION,
        policy=base.model_dump_json(),
        plans=int(plans),
    )
