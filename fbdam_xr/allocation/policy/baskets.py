"""The `baskets:` section of the allocation policy: what makes a basket fit to hand out."""

from typing import Annotated

from pydantic import Field, field_validator

from fbdam_xr.schema import Amount, Fraction, Section


class BasketRules(Section):
    least_coverage: Fraction | None = Field(
        None,
        description="The least mean coverage of a household, as a fraction of what its plain share "
        "gives. At 1, nobody is worse off.",
    )
    least_energy: Fraction | None = Field(
        None, description="The least energy in a basket, as a fraction of its plain share's."
    )
    least_of_group: Fraction | None = Field(
        None, description="The least of each food group, as a fraction of the plain share of it."
    )
    least_of_share: Fraction | None = Field(
        None,
        description="The least of each product, as a fraction of the plain share, rounded down. A "
        "limit on the basket comes first.",
    )
    most_of_share: Amount | None = Field(
        None, description="The most of a product, in multiples of the plain share, rounded up."
    )
    portions: Annotated[Amount, Field(gt=0)] | None = Field(
        None,
        description="The most of a product, in multiples of a sensible portion for each person.",
    )
    even: bool = Field(
        False,
        description="Of non-food, treats and the like, nobody gets a second while another has "
        "none.",
    )
    targeted: bool = Field(
        False,
        description="A substitute goes first to the diet that depends on it, and infant formula is "
        "never bought.",
    )
    make_up: bool = Field(
        False,
        description="Those whom an allergy, a diet or a kitchen keeps from some food get more of "
        "the rest, until the same part of their energy needs is met as of the others'.",
    )
    staples: bool = Field(
        False,
        description="If a main food group has enough packs to go round, every household that can "
        "take one gets one.",
    )
    varied: bool = Field(
        False,
        description="No product takes over 40% of the budget, and no food group is bought "
        "beyond what people would eat.",
    )
    agencies: bool = Field(
        False,
        description="The baskets are [agencies' orders](agencies.md), so no case is opened. A list "
        "of very large households is taken for agencies anyway.",
    )
    step_g: Annotated[Amount, Field(gt=0)] | None = Field(
        None, description="In rounded units, loose food goes out in steps of this many grams."
    )
    near_date_days: Amount | None = Field(
        None, description="Food whose date is within this many days is not held back."
    )

    @field_validator("least_coverage", "least_energy", "least_of_group", "least_of_share")
    @classmethod
    def _at_most_the_share(cls, value: float | None) -> float | None:
        if value is not None and value > 1:
            raise ValueError(f"{value:g} is more than a plain share. For 90%, write 0.9.")
        return value

    @field_validator("most_of_share")
    @classmethod
    def _at_least_the_share(cls, value: float | None) -> float | None:
        if value is not None and value < 1:
            raise ValueError(f"{value:g} is less than a plain share. Give 1 or more.")
        return value

    @property
    def is_set(self) -> bool:
        return self != BasketRules()
