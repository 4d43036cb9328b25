"""The `periods:` and `absorption:` sections of the allocation policy."""

from typing import Annotated, Any, Literal

from pydantic import Field

from fbdam_xr.allocation import dials
from fbdam_xr.schema import Amount, AnyCase, Section

Span = Annotated[Literal["period", "horizon"], AnyCase]


class Periods(Section):
    budget: Annotated[Any, dials.validator("period")] = Field(
        None,
        description="Dial by period. The money for each. A period that it leaves out has none, "
        "unless `budget` gives a total.",
    )
    equity: Span = Field(
        "period", description="The caps hold in each `period`, or for the totals of the `horizon`."
    )
    adequacy: Span = Field(
        "period", description="The floors hold in each `period`, or on average over the `horizon`."
    )
    catch_up: Amount = Field(
        2.0,
        description="A household counts 1 + this × what it is owed. At 0, the past is ignored.",
    )


class Absorption(Section):
    pieces: int = Field(
        8, ge=1, le=200, description="The most straight pieces that stand for one curve."
    )
