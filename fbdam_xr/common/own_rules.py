"""A user's own linear rules: lower ≤ Σ coefficient · variable ≤ upper.

Inputs and runs hold them as labelled coefficients, with one entry along `own_rule` for each row,
and one along `own_term` for each coefficient. As in an MPS file, a row with neither limit is a term
of the objective. docs/own-rules.md has the format.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.errors import InputError, did_you_mean, quote, some_of
from fbdam_xr.files.stacks import without_clashes

RULE, TERM = DIMS = ("own_rule", "own_term")
_TEXT = {f"{RULE}_name": RULE, f"{TERM}_rule": TERM, f"{TERM}_variable": TERM}
_NUMBERS = {
    f"{RULE}_lower": (RULE, "least that the row's terms may sum to"),
    f"{RULE}_upper": (RULE, "most that the row's terms may sum to"),
    f"{TERM}_coefficient": (TERM, "factor on the variable"),
}
_NOT_LABELS = ("rule", "variable", "coefficient")

Arrays = Mapping[str, xr.DataArray]
"""By the name of a variable that a rule may use."""


def variables_in(data: xr.Dataset) -> list[str]:
    return [str(name) for name, v in data.variables.items() if set(v.dims) & set(DIMS)]


def without_rules(data: xr.Dataset) -> xr.Dataset:
    return data.drop_dims(DIMS, errors="ignore")


def names_variable(data: xr.Dataset, variable: str) -> bool:
    return TERM in data.dims and bool((data[f"{TERM}_variable"] == variable).any())


def title_of(name: str) -> str:
    return f"own rule {quote(name)}"


def relaxations(data: xr.Dataset) -> dict[str, Callable[[xr.Dataset], xr.Dataset]]:
    """For each rule in `data`, by its title, how to drop it."""

    def without(name: str, data: xr.Dataset) -> xr.Dataset:
        rows, terms = tables_of(data)
        rows = rows[rows.name != name]
        kept = terms[terms.rule.isin(rows.index)]
        return with_tables(data, rows, kept) if len(rows) else without_rules(data)

    names = pd.unique(data[f"{RULE}_name"].values) if RULE in data.dims else ()
    return {title_of(name): partial(without, name) for name in names}


def tables_of(data: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows, by their labels, and the terms. A dimension that a variable lacks has no text."""

    def table(dim: str) -> pd.DataFrame:
        names = [name for name in variables_in(data) if name.startswith(f"{dim}_")]
        return pd.DataFrame({n.removeprefix(f"{dim}_"): data.variables[n].values for n in names})

    return table(RULE).set_index(data.indexes[RULE]), table(TERM)


def with_tables(inputs: xr.Dataset, rows: pd.DataFrame, terms: pd.DataFrame) -> xr.Dataset:
    """The reverse of `tables_of`."""
    columns = {f"{RULE}_{name}": (RULE, column) for name, column in rows.items()}
    columns |= {f"{TERM}_{name}": (TERM, column) for name, column in terms.items()}
    numbers = {
        name: (dim, columns.pop(name)[1].to_numpy(float), {"long_name": text, "units": "1"})
        for name, (dim, text) in _NUMBERS.items()
    }
    labels = {
        name: (dim, text.fillna("").to_numpy(object)) for name, (dim, text) in columns.items()
    }
    labels[RULE] = (RULE, rows.index.to_numpy(object))
    inputs = without_clashes(without_rules(inputs), [*numbers, *labels, TERM])
    return inputs.assign_coords(labels).assign(numbers)


def carried_over(data: xr.Dataset, inputs: xr.Dataset, source: str) -> xr.Dataset:
    """The `inputs` that were read from `data`, with any rules that it has."""
    if not variables_in(data):
        return inputs
    if not _is_whole(data):
        raise InputError(
            f"{source}: its own rules were cut or changed. Use the file as `solve` wrote it, or "
            f"remove them all with .drop_dims({list(DIMS)})."
        )
    return with_tables(inputs, *tables_of(data))


def added_to(case: xr.Dataset, inputs: xr.Dataset) -> xr.Dataset:
    return with_tables(case, *tables_of(inputs)) if RULE in inputs.dims else case


def _is_whole(data: xr.Dataset) -> bool:
    along = _TEXT | {name: dim for name, (dim, _) in _NUMBERS.items()} | {RULE: RULE}
    if any(name not in data.variables or data[name].dims != (dim,) for name, dim in along.items()):
        return False
    if any(data[name].dtype.kind not in "fi" for name in _NUMBERS):
        return False
    rows, terms = tables_of(data)
    is_open = np.isneginf(rows.lower) | np.isposinf(rows.upper)
    return (
        rows.index.is_unique
        and set(terms.rule) == set(rows.index)
        and bool(np.isfinite(terms.coefficient).all())
        and bool(((rows.lower <= rows.upper) & (is_open | (rows.lower == rows.upper))).all())
    )


@dataclass(frozen=True)
class OwnRules:
    """`rows` has name, lower and upper. `terms` has variable, coefficient, and positions: its
    `rule` among the rows, and its place along each dimension.
    """

    rows: pd.DataFrame
    terms: pd.DataFrame

    @classmethod
    def of(cls, inputs: xr.Dataset, variables: Arrays) -> Self | None:
        """`variables` give the labels of each variable that a rule may use."""
        if RULE not in inputs.dims:
            return None
        rows, terms = tables_of(inputs)
        dims = [dim for dim in terms.columns if dim not in _NOT_LABELS]
        positions = {dim: np.zeros(len(terms), int) for dim in dims}
        for variable, own in terms.groupby("variable"):
            place = title_of(rows.name[own.rule.iloc[0]])
            named = {dim for dim in dims if (own[dim] != "").any()}
            if variable not in variables or named != set(variables[str(variable)].dims):
                raise InputError(
                    f"{place}: was written for a case whose {variable} has other dimensions. "
                    "Write it again for this one."
                )
            for dim in named:
                known = variables[str(variable)].indexes[dim].astype(str)
                found = positions[dim][own.index] = known.get_indexer(own[dim])
                if len(lost := own[found < 0]):
                    remedy = did_you_mean(lost[dim].iloc[0], known, "Write the rule again.")
                    raise InputError(
                        f"{title_of(rows.name[lost.rule.iloc[0]])}: there is no {dim} "
                        f"{some_of(list(map(quote, lost[dim].unique())))}. {remedy}"
                    )
        return cls(rows, terms.assign(**positions, rule=rows.index.get_indexer(terms.rule)))

    @property
    def names(self) -> list[str]:
        return list(self.rows.name.unique())

    @property
    def is_objective(self) -> np.ndarray:
        """By row."""
        return (np.isneginf(self.rows.lower) & np.isposinf(self.rows.upper)).to_numpy()

    def objective(self, values: Arrays) -> float:
        """What they add to it."""
        products = self.terms.coefficient.to_numpy() * self.picked(values)
        return float(self._by_row(products)[self.is_objective].sum())

    def coefficients(self, variable: str, like: xr.DataArray) -> np.ndarray:
        """The objective's, on each entry of that variable."""
        own = np.flatnonzero(self.is_objective[self.terms.rule] & (self.terms.variable == variable))
        found = np.zeros(like.shape)
        np.add.at(found, self._cells(like, own), self.terms.coefficient.to_numpy()[own])
        return found

    def uses(self, variable: str) -> bool:
        return bool((self.terms.variable == variable).any())

    def only(self, kept: np.ndarray | pd.Series) -> Self | None:
        """Those rows, if there are any."""
        kept = np.asarray(kept)
        terms = self.terms[kept[self.terms.rule]]
        renumbered = terms.assign(rule=(np.cumsum(kept) - 1)[terms.rule])
        return replace(self, rows=self.rows[kept], terms=renumbered) if kept.any() else None

    def without(self, name: str) -> Self | None:
        return self.only(self.rows.name != name)

    def naming(self, variable: str) -> Self:
        """The rows that have a term in it, of which there must be one."""
        rows = self.terms.rule[self.terms.variable == variable]
        found = self.only(np.isin(np.arange(len(self.rows)), rows))
        assert found is not None
        return found

    def given(self, values: Arrays, is_free: np.ndarray) -> Self | None:
        """The rows that have a free term, with each other term fixed at its entry in `values`."""
        fixed = self._by_row(self.terms.coefficient.to_numpy() * self.picked(values) * ~is_free)
        rows = self.rows.assign(lower=self.rows.lower - fixed, upper=self.rows.upper - fixed)
        rest = replace(self, rows=rows, terms=self.terms[is_free])
        return rest.only(np.isin(np.arange(len(rows)), rest.terms.rule))

    def moved(self, dim: str, to: np.ndarray) -> Self:
        """With each position along `dim` replaced by its entry in `to`."""
        if dim not in self.terms:
            return self
        return replace(self, terms=self.terms.assign(**{dim: to[self.terms[dim]]}))

    def picked(self, arrays: Arrays) -> np.ndarray:
        """For each term, the entry that it names. A dimension that it does not name has one."""
        found = np.zeros(len(self.terms))
        for variable, own in self._by_variable():
            found[own] = arrays[variable].values[self._cells(arrays[variable], own)]
        return found

    def violation(self, values: Arrays) -> np.ndarray:
        """For each row, how far it is broken, relative to the size of its terms."""
        products = self.terms.coefficient.to_numpy() * self.picked(values)
        total, size = (self._by_row(each) for each in (products, abs(products)))
        excess = np.maximum(self.rows.lower.to_numpy() - total, total - self.rows.upper.to_numpy())
        return excess.clip(min=0) / (size + self._by_row(abs(self.terms.coefficient.to_numpy())))

    def as_bounds(
        self, variable: str, like: xr.DataArray
    ) -> tuple[xr.DataArray, xr.DataArray, Self | None]:
        """The rows on one entry of `variable` as its lower and upper bounds, and the other rows."""
        is_alone = ((np.bincount(self.terms.rule) == 1) & ~self.is_objective)[self.terms.rule]
        own = np.flatnonzero(is_alone & (self.terms.variable == variable))
        lower, upper = (like.copy(data=np.full(like.shape, end)) for end in (-np.inf, np.inf))
        at = self.terms.rule.to_numpy()[own]
        if len(own):
            ends = self.rows[["lower", "upper"]].to_numpy()[at].T
            ends = ends / self.terms.coefficient.to_numpy()[own]
            # 0.3 · x ≤ 0.9 allows 3 packs, and not a hair less.
            ends = np.where(np.isclose(ends, ends.round(), rtol=1e-12, atol=0), ends.round(), ends)
            np.maximum.at(lower.values, self._cells(like, own), ends.min(axis=0))
            np.minimum.at(upper.values, self._cells(like, own), ends.max(axis=0))
        return lower, upper, self.only(~np.isin(np.arange(len(self.rows)), at))

    def classes(self, dim: str, variables: Arrays) -> np.ndarray:
        """For each label of `dim`, a number that two share if no row can tell them apart."""
        size = next(array.sizes[dim] for array in variables.values() if dim in array.dims)
        along = [name for name, array in variables.items() if dim in array.dims]
        terms, signature = self.terms[self.terms.variable.isin(along)], np.zeros(size, np.uint64)
        if len(terms):
            hashes = pd.util.hash_pandas_object(terms.drop(columns=dim), index=False)
            np.add.at(signature, terms[dim].to_numpy(), hashes.to_numpy())
        return np.unique(signature, return_inverse=True)[1]

    def _by_variable(self) -> Iterator[tuple[str, np.ndarray]]:
        for variable, own in self.terms.groupby("variable").indices.items():
            yield str(variable), np.asarray(own)

    def _cells(self, array: xr.DataArray, terms: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(
            self.terms[dim].to_numpy()[terms] if dim in self.terms else 0 * terms
            for dim in array.dims
        )

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.terms.rule, values, len(self.rows))
