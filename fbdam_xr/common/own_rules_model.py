"""Own rules in linopy: from the user's function to coefficients, and from those into a model."""

import inspect
import re
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinopySemanticsWarning, alignment

from fbdam_xr.common.own_rules import RULE, Arrays, OwnRules, tables_of, with_tables
from fbdam_xr.errors import InputError, did_you_mean, listed, quote, some_of, warn
from fbdam_xr.solvers.declared_cones import cones_of

RuleFunction = Callable[[linopy.Model, xr.Dataset], Any]

OBJECTIVE = "objective"
_LINEAR = "A rule is a sum of variables times numbers, with <=, >= or ==."
# Where linopy would fill in a number, or drop a label that may be mistyped.
_GUESSES = "(?s).*(position|NaN in|Coordinate mismatch)"
_NOT_LINEAR = re.compile(
    "quadratic|non-?linear|(unsupported|bad) operand|ufunc|power|__round__", re.IGNORECASE
)


class _UsersModel(linopy.Model):
    """Its `add_objective` adds to ours, which is maximised."""

    __slots__ = ("added",)
    added: list[linopy.LinearExpression]

    def add_objective(  # type: ignore[override]
        self, expr: Any, overwrite: bool = False, sense: str | None = None
    ) -> None:
        if sense not in (None, "min", "max"):
            raise ValueError(f"the sense {quote(sense)} is neither min nor max")
        if not isinstance(expr, linopy.Variable | linopy.LinearExpression):
            raise NotImplementedError
        if overwrite:
            self.added.clear()
        self.added.append((-1 if sense == "min" else 1) * expr.sum())


def with_rules_of(function: RuleFunction, inputs: xr.Dataset, variables: Arrays) -> xr.Dataset:
    """`inputs` with what `function` adds to a model that has only `variables`.

    Those hold their own upper bounds. A stored rule gives way to a new one of its name.
    """
    m = _UsersModel()
    m.added = []
    for name, upper in variables.items():
        m.add_variables(0, upper, name=name)
    _call(function, m, inputs, variables)
    _check_storable(m, variables)
    found = [_tables(m, name, constraint) for name, constraint in m.constraints.items()]
    found += [_objective_tables(m)] if m.added else []
    if not (found := [(rows, terms) for rows, terms in found if len(rows)]):
        warn("rules: the function added no rule. Add each with m.add_constraints(...).")
        return inputs
    if RULE in inputs.dims:
        rows, terms = tables_of(inputs)
        if len(replaced := rows[rows.name.isin([*m.constraints, *(OBJECTIVE for _ in m.added)])]):
            warn(f"These stored rules are replaced: {some_of(replaced.name.unique())}.")
        found.insert(0, (rows.drop(replaced.index), terms[~terms.rule.isin(replaced.index)]))
    rows, terms = (pd.concat(tables) for tables in zip(*found, strict=True))
    if not rows.index.is_unique:
        twice = some_of(rows.index[rows.index.duplicated()].unique())
        raise InputError(f"rules: two rows are both called {twice}. Give each label once.")
    return with_tables(inputs, rows, terms)


def add_own_rules(
    m: linopy.Model, rules: OwnRules, units: Mapping[str, xr.DataArray | float] | None = None
) -> None:
    """lower ≤ Σ coefficient · variable ≤ upper. `units` say what 1 of a variable stands for."""
    if (limited := rules.only(~rules.is_objective)) is None:
        return
    terms = _terms(m, limited, units)
    for name in limited.names:
        at = np.flatnonzero(limited.rows.name == name)
        _add_rows(m, name, limited.rows.iloc[at], terms[terms.rule.isin(at)].sort_values("rule"))


def own_objective(m: linopy.Model, rules: OwnRules) -> linopy.LinearExpression:
    """What the user adds to the objective, of which there must be a term."""
    free = rules.only(rules.is_objective)
    assert free is not None
    terms = _terms(m, free, None)
    data = {"coeffs": ("_term", terms.factor.to_numpy()), "vars": ("_term", terms.label.to_numpy())}
    return linopy.LinearExpression(xr.Dataset(data), m)


def _terms(
    m: linopy.Model, rules: OwnRules, units: Mapping[str, xr.DataArray | float] | None
) -> pd.DataFrame:
    """By row and linopy's label. An entry that the model has masked is 0."""
    used = {name: m[name] for name in rules.terms.variable.unique()}
    labels = rules.picked({name: v.labels for name, v in used.items()}).astype(int)
    ones = {name: xr.ones_like(v.lower) for name, v in used.items()}
    factor = rules.picked({name: one * (units or {}).get(name, 1.0) for name, one in ones.items()})
    factor *= rules.terms.coefficient.to_numpy()
    scaling = rules.picked({name: ones[name] * v.solver_scaling for name, v in used.items()})
    terms = pd.DataFrame({"rule": rules.terms.rule.to_numpy(), "label": labels, "factor": factor})
    terms["size"] = abs(factor / scaling)
    terms = terms[labels >= 0].groupby(["rule", "label"], as_index=False).sum()
    # A row whose entries are all masked must stay, as its limit may rule out 0.
    empty = np.setdiff1d(np.arange(len(rules.rows)), terms.rule)
    if len(empty):
        zero = int(m.add_variables(0, 0, name=f"zero_{len(m.variables)}").labels)
        terms = pd.concat(
            [terms, pd.DataFrame({"rule": empty, "label": zero, "factor": 1.0, "size": 1.0})]
        )
    return terms


def _add_rows(m: linopy.Model, name: str, rows: pd.DataFrame, terms: pd.DataFrame) -> None:
    cell = pd.factorize(terms.rule)[0], terms.groupby("rule").cumcount().to_numpy()
    shape = len(rows), cell[1].max() + 1
    coeffs, labels = np.zeros(shape), np.full(shape, -1)
    coeffs[cell], labels[cell] = terms.factor, terms.label
    index, dims = {RULE: np.arange(len(rows))}, (RULE, "_term")
    total = linopy.LinearExpression(
        xr.Dataset({"coeffs": (dims, coeffs), "vars": (dims, labels)}, index), m
    )
    sign = np.where(rows.lower == rows.upper, "=", np.where(np.isfinite(rows.upper), "<=", ">="))
    limit = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    scaling = 1 / terms.groupby("rule")["size"].max().to_numpy()
    plain = "own_" + re.sub(r"\W", "_", name, flags=re.ASCII)  # as an LP file needs
    while plain in m.constraints:
        plain += "_"
    signs, limits, scales = (xr.DataArray(values, index) for values in (sign, limit, scaling))
    m.add_constraints(total, signs, limits, name=plain, scaling=scales)


def _call(function: RuleFunction, m: linopy.Model, inputs: xr.Dataset, variables: Arrays) -> None:
    try:
        inspect.signature(function).bind(m, inputs)
    except (TypeError, ValueError):
        raise InputError(
            "rules: is not a function of a model and the inputs. Write `def rules(m, inputs):`."
        ) from None
    try:
        # linopy's strict arithmetic would also refuse x.sel(item="a") + x.sel(item="b").
        with warnings.catch_warnings(), _pandas_by_label(variables):
            warnings.filterwarnings("error", _GUESSES, LinopySemanticsWarning)
            warnings.filterwarnings(
                "ignore", "Auxiliary coordinate|Coordinate order.*constant", LinopySemanticsWarning
            )
            function(m, inputs.copy(deep=True))
    except LinopySemanticsWarning as error:
        cause = (
            "a number is missing. Fill it in, or mask that row"
            if "NaN in" in str(error)
            else "the labels of its terms differ. Check their spelling, and give each term the "
            "same ones, with .sel or .reindex"
        )
        raise InputError(f"{_place(error, function)}: {cause}.") from error
    except (KeyError, ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"{_place(error, function)}: {_explained(error, variables)}") from error


@contextmanager
def _pandas_by_label(variables: Arrays) -> Iterator[None]:
    """linopy would match a Series whose index has no name by position, whatever its labels."""
    original = alignment._named_pandas_to_dataarray
    indexes = {dim: index for v in variables.values() for dim, index in v.indexes.items()}

    def named(axis: pd.Index) -> pd.Index:
        if all(isinstance(name, str) for name in axis.names):
            return axis
        if len(dims := [dim for dim, index in indexes.items() if axis.isin(index).all()]) != 1:
            raise ValueError(
                f"the labels {some_of(axis.map(str))} are not those of exactly one of "
                f"{listed(list(map(str, indexes)))}. Check their spelling, and name the index with "
                ".rename_axis"
            )
        return axis.rename(dims[0])

    def by_label(table: Any) -> xr.DataArray | None:
        for number, axis in enumerate(table.axes):
            table = table.set_axis(named(axis), axis=number)
        return original(table)

    alignment._named_pandas_to_dataarray = by_label  # type: ignore[assignment]
    try:
        yield
    finally:
        alignment._named_pandas_to_dataarray = original


def _place(error: Exception, function: RuleFunction) -> str:
    """The line of the user's own file."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    if not own:
        return "rules"
    return f"rules: {Path(own[-1].filename).name}, line {own[-1].lineno}"


def _explained(error: Exception, variables: Arrays) -> str:
    if isinstance(error, KeyError):
        return _unknown_label(error, variables)
    said = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, NotImplementedError) or _NOT_LINEAR.search(said):
        return f"the rule is not linear. {_LINEAR}"
    return f"linopy cannot make a rule of it: {said}."


def _unknown_label(error: BaseException, variables: Arrays) -> str:
    """xarray names the dimension, and the error that it came from has the label."""
    indexes = {str(dim): index for v in variables.values() for dim, index in v.indexes.items()}
    said = str(error.args[0]) if error.args else ""
    if (along := re.search(r"in index '(\w+)'", said)) and along[1] in indexes:
        dim, known = along[1], indexes[along[1]].astype(str)
        cause = error.__cause__.args if isinstance(error.__cause__, KeyError) else ()
        choices = f"Choose from {some_of(known, 12)}."
        if not cause:
            return f"one of those labels is not among the {dim}s. {choices}"
        return f"there is no {dim} {quote(cause[0])}. {did_you_mean(str(cause[0]), known, choices)}"
    if " " in said:
        return f"{said.rstrip('.')}. The dimensions are {listed(list(indexes))}."
    return f"there is no {quote(said)}. A rule may use the variables {listed(list(variables))}."


def _check_storable(m: _UsersModel, variables: Arrays) -> None:
    """Anything else would be lost, as a run stores coefficients alone."""
    remedy = "Write it with m.add_constraints, or change the model from `build_model` instead."
    is_special = [name for name, v in m.variables.items() if "sos_type" in v.attrs]
    is_special += [name for name, c in m.constraints.items() if c.is_indicator]
    if cones_of(m) or is_special:
        raise InputError(f"rules: a rule is not linear. {_LINEAR}")
    if others := sorted(set(m.variables) ^ set(variables)):
        raise InputError(
            f"rules: adds or removes the variables {some_of(others)}, which a run cannot store. "
            f"Use {listed(list(variables))} alone, or change the model from `build_model` instead."
        )
    if (m.objective.expression.vars != -1).any():
        raise InputError("rules: replaces the objective. Add to it with m.add_objective(...).")
    if m.added and "allocation" not in variables:
        raise InputError(
            "rules: only an allocation takes terms in its objective. Change the costs in the "
            "tables, or the model from `build_model`."
        )
    for name, upper in variables.items():
        if (
            (m[name].lower != 0).any()
            or (m[name].upper != upper).any()
            or m[name].attrs.get("integer")
        ):
            raise InputError(f"rules: changes the bounds of {name}. {remedy}")


def _tables(m: linopy.Model, name: str, constraint: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In the form of `own_rules.tables_of`. Rows that always hold are left out."""
    labels = constraint.labels
    sign, limit = (
        a.broadcast_like(labels).transpose(*labels.dims).values.ravel()
        for a in (constraint.sign, constraint.rhs)
    )
    lower, upper = np.where(sign == "<=", -np.inf, limit), np.where(sign == ">=", np.inf, limit)
    rows = pd.DataFrame({"name": name, "lower": lower, "upper": upper}, _row_labels(name, labels))
    columns, factors = (
        a.broadcast_like(labels).transpose(*labels.dims, "_term").values.reshape(labels.size, -1)
        for a in (constraint.vars, constraint.coeffs)
    )
    applies = (labels.values.ravel() >= 0) & ~(np.isneginf(lower) & np.isposinf(upper))
    at = np.nonzero((columns >= 0) & applies[:, None])
    terms = pd.DataFrame({"row": at[0], "column": columns[at], "coefficient": factors[at]})
    if not (np.isfinite(terms.coefficient).all() and np.isfinite(limit[applies]).all()):
        raise InputError(f"rules: {quote(name)} has a missing or infinite number. Fill it in.")
    terms = terms.groupby(["row", "column"], as_index=False).sum().query("coefficient != 0")
    is_empty = applies & ~np.isin(np.arange(len(rows)), terms.row)
    if len(never := rows.index[is_empty & ((lower > 0) | (upper < 0))]):
        raise InputError(
            f"rules: {never[0]} has no variable in it, and cannot hold. Mask that row."
        )
    found = _named(m, terms.column.to_numpy())
    found = found.assign(rule=rows.index[terms.row], coefficient=terms.coefficient.to_numpy())
    return rows[applies & ~is_empty], found


def _objective_tables(m: _UsersModel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row with no limits. A constant changes no plan, and is left out."""
    columns, factors = (
        np.concatenate([getattr(each, part).values for each in m.added])
        for part in ("vars", "coeffs")
    )
    if not np.isfinite(factors[columns >= 0]).all():
        raise InputError("rules: the objective has a missing or infinite number. Fill it in.")
    sums = pd.Series(factors).groupby(columns).sum().drop(-1, errors="ignore").loc[lambda s: s != 0]
    terms = _named(m, sums.index.to_numpy()).assign(rule=OBJECTIVE, coefficient=sums.to_numpy())
    if len(terms) and (terms.coefficient[terms.variable == "utility"] < 0).any():
        raise InputError(
            "rules: the objective charges for utility, which a solver can understate at no cost. "
            "To count somebody less, lower objective.household_priority."
        )
    row = {"name": OBJECTIVE, "lower": -np.inf, "upper": np.inf}
    return pd.DataFrame(row, pd.Index([OBJECTIVE] if len(terms) else [], dtype=object)), terms


def _row_labels(name: str, labels: xr.DataArray) -> pd.Index:
    """Like `milk[H001]`."""
    if not labels.dims:
        return pd.Index([name], dtype=object)
    cells = pd.MultiIndex.from_product([labels.get_index(dim).map(str) for dim in labels.dims])
    return pd.Index([f"{name}[{', '.join(cell)}]" for cell in cells], dtype=object)


def _named(m: linopy.Model, columns: np.ndarray) -> pd.DataFrame:
    """The variable and the labels that each of linopy's numbers stands for."""
    found: dict[str, np.ndarray] = {}
    for name, variable in m.variables.items():
        first, end = variable.range
        if not (own := (first <= columns) & (columns < end)).any():
            continue
        cells = np.unravel_index(columns[own] - first, variable.shape)
        text = {
            str(dim): variable.indexes[dim].astype(str).to_numpy(object)[at]
            for dim, at in zip(variable.dims, cells, strict=True)
        }
        for key, values in ({"variable": name} | text).items():
            found.setdefault(key, np.full(len(columns), "", object))[own] = values
    return pd.DataFrame(found)
