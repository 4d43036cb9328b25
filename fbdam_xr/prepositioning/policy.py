"""The prepositioning policy. The table in docs/prepositioning.md is generated from it."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal

import xarray as xr
from pydantic import BeforeValidator, Field

from fbdam_xr.ambiguity.settings import Ambiguity
from fbdam_xr.common.drafts import DEFAULT, Draft, ModelPolicy, as_mapping
from fbdam_xr.errors import Problems
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.schema import Amount, AnyKey, Fraction, KeyPath, Section
from fbdam_xr.solvers.settings import SolverSettings

Positive = Annotated[Amount, Field(gt=0)]
Part = Annotated[Fraction, Field(le=1)]


class Budget(Section):
    before: Amount | None = Field(None, description="For facilities and stock.")
    after: Amount | None = Field(None, description="For shipping, in each scenario.")
    share: Fraction | None = Field(
        None,
        description="A budget that is absent is this part of the least that meets all needs. "
        "Without it, there is no limit.",
    )


class Policy(ModelPolicy):
    model: Literal["prepositioning"] = Field("prepositioning", description="This model.")
    objective: Annotated[Literal["gini", "effectiveness"], AnyKey] = Field(
        "gini", description="`gini` is effectiveness × (1 − Gini). `effectiveness` is that alone."
    )
    units: Annotated[Literal["continuous", "whole"], AnyKey] = Field(
        "continuous", description="`whole` stocks and ships whole units, and rounds needs up."
    )
    least_share: Annotated[dict[str, Part | None], BeforeValidator(as_mapping)] = Field(
        {},
        description="The part of its need of each aid that an area gets in every scenario: one "
        "number, or by area, like `{default: 0.1, North: 0.3}`.",
    )
    budget: Budget = Budget()
    ambiguity: Ambiguity = Ambiguity()
    days: Positive | None = Field(None, description="For which `victims` are supplied.")
    poverty_line: Positive | None = Field(None, description="The income that `incomes` is held to.")
    reference_hours: Positive | None = Field(
        None, description="Aid counts fully within these `hours`, and for nothing at twice them."
    )
    truck: Positive = Field(1.0, description="The volume that a route's cost is for.")
    solver: SolverSettings = SolverSettings()
    read: ReadSettings = ReadSettings()

    def least_shares(self, areas: Iterable[str]) -> list[float]:
        return [self.least_share.get(area, self.least_share.get(DEFAULT)) or 0.0 for area in areas]


class PolicyDraft(Draft):
    schema = Policy
    by_label: ClassVar[dict[KeyPath, tuple[str, ...]]] = {("least_share",): ("area",)}

    def _check_labels(self, values: dict[str, Any], inputs: xr.Dataset, problems: Problems) -> None:
        self._refuse_unknown(values, ("least_share",), list(inputs.area.values), "area", problems)
