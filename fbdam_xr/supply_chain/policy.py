"""The supply-chain policy. The table in docs/supply-chain.md is generated from it."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal, Self

import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from fbdam_xr.common.drafts import Draft, ModelPolicy, as_mapping
from fbdam_xr.common.reading import TableName
from fbdam_xr.errors import Problems
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.schema import (
    Amount,
    AnyKey,
    Fraction,
    KeyPath,
    NestedValueError,
    Section,
    to_amount,
)
from fbdam_xr.solvers.settings import SolverSettings

MOST_PERIODS = 120
Method = Literal["nominal", "robust", "pareto_robust", "adaptive", "pareto_adaptive"]
Part = Annotated[Fraction, Field(le=1)]


def _lengths(value: Any) -> float | list[float]:
    is_listed = isinstance(value, list | tuple)
    days = [to_amount(each) for each in (value if is_listed else [value])]
    if not all(days):
        raise ValueError("a period has no days. Enter more than 0.")
    return days if is_listed else days[0]


Grams = Annotated[dict[str, Amount | None], BeforeValidator(as_mapping)]


class Ration(Section):
    least: Grams = Field(
        {}, description="Grams a day, by commodity or food group, like `{pulses: 50}`."
    )
    most: Grams = Field(
        {}, description="Likewise. `default`, or one number, is for each commodity."
    )
    same: Annotated[Literal["if_possible", "always"], AnyKey] = Field(
        "if_possible",
        description="`if_possible` gives delivery points their own rations where one for all "
        "cannot meet the needs. `always` keeps one for all, as the paper does.",
    )


class Policy(ModelPolicy):
    model: Literal["supply_chain"] = Field("supply_chain", description="This model.")
    periods: int = Field(1, ge=1, le=MOST_PERIODS, description="How many to plan.")
    days: Annotated[float | list[float], BeforeValidator(_lengths)] = Field(
        30.0, description="In each period: one number, or a list like `[31, 28, 31]`."
    )
    method: Annotated[Method, AnyKey] = Field(
        "nominal",
        description="`nominal`, `robust`, `pareto_robust`, `adaptive` or `pareto_adaptive`.",
    )
    omega: Amount | None = Field(
        None, description="The size Ω of the ellipsoid of prices, in standard deviations."
    )
    confidence: Annotated[Fraction, Field(ge=0.5, lt=1)] | None = Field(
        None, description="In place of `omega`: the normal quantile that gives it, like 0.95."
    )
    correlation: Annotated[Fraction, Field(lt=1)] = Field(
        0.0, description="Between a price's change in one period and in the next."
    )
    band: Fraction | None = Field(
        None,
        description="How far a purchase may later move from its commitment, as a part of it. "
        "Without it, an adaptive plan is free and any other is fixed.",
    )
    shortfall: Annotated[dict[str, Part | None], BeforeValidator(as_mapping)] = Field(
        {},
        description="The part of a need that may go unmet: one number, or by nutrient. "
        "If absent, none; with a `budget`, any.",
    )
    budget: Amount | None = Field(
        None, description="Feed best for this much, at the worst prices unless `nominal`."
    )
    objective: Annotated[Literal["even", "mean"], AnyKey] = Field(
        "even",
        description="With a `budget`. `even` spreads the shortfall over the periods. `mean` judges "
        "each delivery point by its mean coverage, even if that starves a period.",
    )
    ration: Ration = Ration()
    history: TableName | None = Field(
        None, description="A file of past prices, if it is not a table."
    )
    solver: SolverSettings = SolverSettings()
    read: ReadSettings = ReadSettings()

    @model_validator(mode="before")
    @classmethod
    def _count_the_periods(cls, keys: Any) -> Any:
        is_listed = isinstance(keys, Mapping) and isinstance(keys.get("days"), list | tuple)
        return {"periods": len(keys["days"]) or 1, **keys} if is_listed else keys

    @model_validator(mode="after")
    def _a_length_for_each(self) -> Self:
        if isinstance(self.days, list) and len(self.days) != self.periods:
            remedy = f"lists {len(self.days)} periods, and periods is {self.periods}. Change one."
            raise NestedValueError([(("days",), remedy)])
        return self

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.omega is not None and self.confidence is not None:
            remedy = "omega is set too, and each sets the other. Remove one, or set it to null."
            raise NestedValueError([(("confidence",), remedy)])
        if self.method != "nominal" and self.omega is None and self.confidence is None:
            raise NestedValueError(
                [(("method",), "needs omega or confidence. Set one, like omega=2.")]
            )
        return self

    @property
    def lengths(self) -> list[float]:
        return self.days if isinstance(self.days, list) else [self.days] * self.periods

    @property
    def radius(self) -> float:
        return NormalDist().inv_cdf(self.confidence) if self.confidence else self.omega or 0.0


class PolicyDraft(Draft):
    schema = Policy
    reading_keys = ("history", "read")
    file_keys = may_be_words = ("history",)
    by_label: ClassVar[dict[KeyPath, tuple[str, ...]]] = {
        ("shortfall",): ("nutrient",),
        ("ration", "least"): ("commodity",),
        ("ration", "most"): ("commodity",),
    }

    @classmethod
    def from_json(cls, text: Any, source: str) -> Self:
        """A whole policy that lacks a key is of a release that knew only one choice for it."""
        draft = super().from_json(text, source)
        if draft.values.keys() >= {"ration", "solver", "omega", "confidence"}:
            if isinstance(ration := draft.values["ration"], dict):
                ration.setdefault("same", "always")
            if draft.values.get("budget") is not None:
                draft.values.setdefault("objective", "mean")
        return draft

    def _check_labels(self, values: dict[str, Any], inputs: xr.Dataset, problems: Problems) -> None:
        for keys, (dim,) in self.by_label.items():
            known = list(inputs[dim].values)
            known += list(filter(None, inputs.commodity_group.values)) if dim == "commodity" else []
            what = "commodity or food group" if dim == "commodity" else dim
            self._refuse_unknown(values, keys, known, what, problems)
