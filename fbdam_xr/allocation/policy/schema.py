"""The allocation policy. docs/policy.md is generated from these descriptions."""

import datetime
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import xarray as xr
from pydantic import Field, field_validator

from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.baskets import BasketRules
from fbdam_xr.allocation.policy.objective import Fairness, Objective
from fbdam_xr.allocation.policy.parcels import Parcels
from fbdam_xr.ambiguity.settings import Ambiguity
from fbdam_xr.common.drafts import ModelPolicy
from fbdam_xr.common.reading import TableName
from fbdam_xr.common.units import split_name
from fbdam_xr.errors import InputError, did_you_mean, listed, quote
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.nutrition import limited_nutrients
from fbdam_xr.nutrition.ages import people_in
from fbdam_xr.nutrition.groups import SEXES
from fbdam_xr.schema import Amount, AnyCase, Fraction, KeyPath, Section
from fbdam_xr.solvers.settings import SolverSettings

PANTRY, AGENCIES, ALL_LIMITS = "pantry", "agencies", "us-dri"
USUAL_SPREAD = 0.21  # the median of 70 mobile pantries: see docs/turnout.md
PRESETS: dict[str, dict[str, Any]] = {
    PANTRY: {
        "units": "rounded",
        "objective": {"per": "person"},
        "equity": {"among": "eligible"},
        "baskets": {
            "least_coverage": 1,
            "least_energy": 0.9,
            "least_of_group": 0.5,
            "most_of_share": 2,
            "portions": 1,
            "even": True,
            "targeted": True,
            "make_up": True,
            "staples": True,
            "varied": True,
            "step_g": 250,
            "near_date_days": 14,
        },
        "solver": {"gap": 0.01},
    },
    AGENCIES: {
        "units": "rounded",
        "objective": {"per": "person"},
        "equity": {"among": "eligible"},
        "baskets": {
            "agencies": True,
            "least_coverage": 1,
            "least_energy": 0.9,
            "least_of_share": 0.9,
            "most_of_share": 1.1,
            "make_up": True,
            "varied": True,
        },
        "solver": {"gap": 0.01},
    },
    # The archetypes of the specification's section 5.3.
    "efficiency": {},
    "equity-first": {"equity": {"item": 0.2, "household": 0.2}, "adequacy": {"household": 0.3}},
    "adequacy-first": {"equity": {"item": 0.8}, "adequacy": {"household": 0.85, "nutrient": 0.85}},
    "balanced": {
        "equity": {"item": 0.5, "household": 0.5},
        "adequacy": {"household": 0.5, "nutrient": 0.5, "penalty": 0.5},
    },
    "diagnostic": {
        "equity": {"item": 0, "household": 0},
        "adequacy": {"household": 1, "nutrient": 1, "penalty": 0},
    },
}

Floor = Literal["household", "nutrient", "pair"]
Span = Annotated[Literal["period", "horizon"], AnyCase]

RULE_SECTIONS = ("equity", "adequacy")
# They say how to read the tables, and have done their work once those are read.
READING_KEYS: tuple[str, ...] = (
    "days",
    "intakes",
    "date",
    "read",
    "upper_limits",
    "foods",
    "matches",
    "roster",
)
READING_KEYS += ("columns", "print_columns")


class Roster(Section):
    sex_codes: dict[str, str] | None = Field(
        None, description="What the codes in a column of sexes stand for, like `{1: M, 2: F}`."
    )
    unknown_age: str = Field(
        "adults", description="The age or group of someone whose age is not given."
    )

    largest: int | None = Field(
        None, ge=1, description="The most people in a household, if one of over 30 is right."
    )

    @field_validator("sex_codes", mode="before")
    @classmethod
    def _letters(cls, codes: Any) -> Any:
        if not isinstance(codes, dict):
            return codes
        for sex in codes.values():
            if str(sex or "").casefold() not in SEXES:
                raise ValueError(f"{quote(sex)} is not a sex. Write F, M or X.")
        return {str(code).casefold(): str(sex or "X") for code, sex in codes.items()}

    @field_validator("unknown_age", mode="before")
    @classmethod
    def _one_person(cls, value: Any) -> str:
        people = people_in([str(value)], lists=False)[0]
        if not people or len(people) > 1 or people[0] is None:
            raise ValueError(f"{quote(value)} is not an age or a group. Write 30, or adults.")
        return str(value)


class Equity(Section):
    basis: Annotated[Literal["supply", "share"], AnyCase] = Field(
        "supply",
        description="What `household` and `pair` are fractions of: the whole `supply`, or the "
        "household's own fair `share` of it. With more than a few households, use `share`.",
    )
    among: Annotated[Literal["all", "eligible"], AnyCase] = Field(
        "all",
        description="Who has a fair share of an item: `all` households, or only those that are "
        "`eligible` for it, with no exclusion and no upper bound of 0.",
    )
    targets: Annotated[Literal["proportional", "water_filled"], AnyCase] = Field(
        "proportional",
        description="`water_filled` fair shares stay within each household's bounds, and pass on "
        "the stock that it cannot take.",
    )
    item: Annotated[Any, dials.by("item")] = Field(
        None,
        description="Dial by item (α). The most that all households together may deviate from "
        "their fair shares of an item, as a fraction of its supply.",
    )
    household: Annotated[Any, dials.by("household")] = Field(
        None,
        description="Dial by household (β). The most that a basket may deviate from the fair "
        "share, summed over items, as a fraction of the basis.",
    )
    pair: Annotated[Any, dials.by("item", "household")] = Field(
        None,
        description="Dial by item, then household (ρ). The most that one item in one basket may "
        "deviate from the fair share, as a fraction of the basis.",
    )


class Adequacy(Section):
    household: Annotated[Any, dials.by("household")] = Field(
        None,
        description="Dial by household (ω). The least mean coverage of a household, as a fraction "
        "of the overall mean.",
    )
    nutrient: Annotated[Any, dials.by("nutrient")] = Field(
        None,
        description="Dial by nutrient (γ). The least mean coverage of a nutrient, as a fraction of "
        "the overall mean.",
    )
    pair: Annotated[Any, dials.by("nutrient", "household")] = Field(
        None,
        description="Dial by nutrient, then household (κ). The least coverage of one nutrient in "
        "one household, as a fraction of the overall mean.",
    )
    minimum: Annotated[Any, dials.by("nutrient", "household")] = Field(
        None,
        description="Dial by nutrient, then household. The least part of its need that a household "
        "really receives, like `{iron_mg: 0.4}`. No slack lowers it.",
    )
    penalty: Amount | None = Field(
        None,
        description="The price (λ) of one unit of the slack that lowers the floors. Without it "
        "the floors are hard.",
    )
    soft: tuple[Floor, ...] = Field(
        ("household", "nutrient", "pair"),
        description="The floors that the slack lowers, when there is a `penalty`.",
    )

    @field_validator("minimum")
    @classmethod
    def _within_the_need(cls, dial: Any) -> Any:
        def checked(value: float) -> float:
            if value > 1:
                raise ValueError(f"{value:g} is more than the whole need. For 40%, write 0.4.")
            return value

        return dials.mapped(dial, checked)

    @field_validator("soft", mode="before")
    @classmethod
    def _one_or_many(cls, floors: Any) -> Any:
        return [word.strip() for word in floors.split(",")] if isinstance(floors, str) else floors


class Loosen(Section):
    lower: Annotated[Any, dials.by("item", "household")] = Field(
        None,
        description="Dial by item, then household. The fraction by which the tables' lower bounds "
        "are lowered. 1 removes them.",
    )
    upper: Annotated[Any, dials.by("item", "household")] = Field(
        None,
        description="Dial by item, then household. The fraction by which the tables' upper bounds "
        "are raised. A bound of 0, and so an exclusion, stays 0.",
    )


class Periods(Section):
    budget: Annotated[Any, dials.by("period")] = Field(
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


class Policy(ModelPolicy):
    """What a plan must respect. Every key is optional, and an absent dial adds no rule."""

    model: Annotated[Literal["allocation"], AnyCase] = Field(
        "allocation",
        description="The model to solve. The [supply chain](supply-chain.md) and "
        "[prepositioning](prepositioning.md) have keys of their own.",
    )
    based_on: str | None = Field(
        None,
        exclude=True,
        description="A [preset](#presets) to start from. The other keys change it.",
    )
    budget: Amount | None = Field(
        None, description="Money for purchases and transfers, over all periods. Without it, none."
    )
    currency: str | None = Field(
        None,
        max_length=8,
        description="Shown with money, like `£` or `EUR`. If absent, the one that the prices are "
        "typed with.",
    )
    units: Annotated[Literal["continuous", "rounded", "whole"], AnyCase] = Field(
        "continuous",
        description="`continuous` splits any item. `rounded` finds the best fractional plan "
        "and rounds it to whole packs. "
        "`whole` keeps every rule in whole units, which is slow and often impossible.",
    )
    seed: int = Field(0, ge=0, description="The same seed gives the same rounding.")
    days: Annotated[Amount, Field(gt=0)] | None = Field(
        None, description="How long the food must last, for a roster and daily limits. 7 if absent."
    )
    intakes: TableName | None = Field(
        None,
        description="Daily needs for a roster: `us-dri` (if absent), `efsa`, `emergency`, "
        "or a file.",
    )
    upper_limits: str | None = Field(
        None,
        description="`us-dri` keeps each basket within all its people's "
        "[upper limits](intakes.md#upper-limits). Or name some, like `sodium`.",
    )
    foods: TableName | None = Field(
        None, description="A [published table](food-tables.md) to look products up in."
    )
    matches: TableName | None = Field(
        None,
        description="A sheet of [corrected matches](products.md#correcting-matches). If absent, "
        "the one named `matches` in or beside the input.",
    )
    columns: dict[str, str] = Field(
        {},
        description="[What a heading means](columns.md#questions), or `ignore`, like "
        "`{food_alert: allergies}`.",
    )
    print_columns: tuple[str, ...] = Field(
        (),
        description="Columns of the client list to [print on the slips](clients.md#privacy) as "
        "they were typed. The run then holds them too.",
    )
    roster: Roster = Roster()
    date: datetime.date | None = Field(
        None,
        description="The day of the hand-out, like 2027-01-31, for birth dates, use-by dates and "
        "`served`. Today if absent.",
    )
    measure: Annotated[Literal["utility", "coverage"], AnyCase] = Field(
        "coverage",
        description="What the floors and `fairness` bind: the `coverage` that households receive, "
        "or the specification's `utility`, which can be understated.",
    )
    reserve: Annotated[Fraction, Field(lt=1)] | None = Field(
        None,
        description="The part of the food, and of the money, to [keep back](hand-out.md#walk-ins) "
        "for walk-ins.",
    )
    turnout: Annotated[Amount, Field(ge=1)] | None = Field(
        None, description="How many households are [expected](turnout.md), walk-ins included."
    )
    turnout_spread: Annotated[Fraction, Field(le=1)] = Field(
        USUAL_SPREAD, description="The standard deviation of that number, as a fraction of it."
    )
    parcels: Parcels = Parcels()
    objective: Objective = Objective()
    baskets: BasketRules = BasketRules()
    fairness: Fairness = Fairness()
    equity: Equity = Equity()
    adequacy: Adequacy = Adequacy()
    loosen: Loosen = Loosen()
    periods: Periods = Periods()
    ambiguity: Ambiguity = Ambiguity()
    absorption: Absorption = Absorption()
    solver: SolverSettings = SolverSettings()
    read: ReadSettings = ReadSettings()

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**expanded(keys))

    @field_validator("based_on")
    @classmethod
    def _unknown_preset(cls, name: str) -> None:
        """One that we know has been expanded by now."""
        raise ValueError(f"{quote(name)} is not a preset. {_about_presets(name)}")

    @field_validator("objective", mode="before")
    @classmethod
    def _kind_alone(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _as_text(cls, answers: Any) -> Any:
        if not isinstance(answers, dict):
            return answers
        return {str(heading): str(text) for heading, text in answers.items() if text is not None}

    @field_validator("print_columns", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("upper_limits", mode="before")
    @classmethod
    def _limited_nutrients(cls, given: Any) -> str:
        names = given if isinstance(given, list | tuple) else str(given).split(",")
        found = [split_name(str(name).strip())[0] for name in names]
        if found == [split_name(ALL_LIMITS)[0]]:
            return ALL_LIMITS
        known = [split_name(name)[0] for name in limited_nutrients()]
        for name, base in zip(names or [""], found or [""], strict=True):
            if base not in known:
                remedy = did_you_mean(
                    base, known, f"Write {ALL_LIMITS}, or any of {listed(known)}."
                )
                raise ValueError(f"we have no upper limit for {quote(str(name).strip())}. {remedy}")
        return ", ".join(found)

    @field_validator("parcels", mode="before")
    @classmethod
    def _count_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Parcels) else {"count": value}

    @field_validator("date", mode="before")
    @classmethod
    def _any_clear_spelling(cls, value: Any) -> Any:
        if value is None or isinstance(value, datetime.date):
            return value
        if len(dates := set(read_date(str(value)).values())) != 1:
            raise ValueError(f"{quote(value)} is not clearly one date. Write it like 2027-01-31.")
        return dates.pop()

    def model_dump_json(self, **options: Any) -> str:
        """A plain run's policy does not name the sections that it has no use for."""
        fields = type(self).model_fields
        unused = {
            n
            for n in (
                "periods",
                "ambiguity",
                "absorption",
                "baskets",
                "currency",
                "reserve",
                "turnout",
                "parcels",
                *READING_KEYS,
            )
            if getattr(self, n) == fields[n].default
        }
        options.setdefault("exclude", unused if self.turnout else {*unused, "turnout_spread"})
        return super().model_dump_json(**options)

    @classmethod
    def preset(cls, name: str) -> Self:
        """`pantry`, `agencies`, or one of the specification's, such as `balanced`."""
        if name not in PRESETS:
            remedy = _about_presets(name)
            raise InputError(f"policy: there is no file or preset {quote(name)}. {remedy}")
        return cls(**PRESETS[name])


def _about_presets(name: str) -> str:
    return did_you_mean(name, PRESETS, f"The presets are {', '.join(PRESETS)}.")


def expanded(keys: dict[str, Any]) -> dict[str, Any]:
    """With the keys of the preset that it is `based_on`, so that a run does not depend on that."""
    parcels = keys.get("parcels")
    if isinstance(parcels, dict):
        parcels = any(parcels.get(key) for key in ("count", "by", "contents"))
    # Parcels are made of baskets that follow rules.
    usual = PANTRY if parcels and "baskets" not in keys else None
    if (preset := PRESETS.get(str(keys.get("based_on") or usual).strip().lower())) is None:
        return keys
    found = preset | {key: value for key, value in keys.items() if key != "based_on"}
    for name, section in preset.items():
        own = found[name]
        own = {"kind": own} if name == "objective" and isinstance(own, str) else own
        if isinstance(section, dict) and isinstance(own, dict):
            found[name] = section | own
    return found


def _dimensions_of_dials() -> dict[KeyPath, tuple[str, ...]]:
    sections = {name: field.default for name, field in Policy.model_fields.items()}
    found = {
        (name, key): validator.func.dims
        for name, section in sections.items()
        if isinstance(section, Section)
        for key, field in type(section).model_fields.items()
        for validator in field.metadata
        if isinstance(getattr(validator, "func", None), dials.Dial)
    }
    return dict(sorted(found.items(), key=lambda dial: dial[0][0] not in RULE_SECTIONS))


DIALS = _dimensions_of_dials()
# Each of these is a rule, under this name in the problem, in the model and in the block engine.
RULE_DIALS = {"_".join(keys): dims for keys, dims in DIALS.items() if keys[0] in RULE_SECTIONS}


def dials_of(policy: Policy) -> Iterator[tuple[KeyPath, Any]]:
    """The dials that are set."""
    for keys in DIALS:
        if (dial := dial_at(policy, keys)) is not None:
            yield keys, dial


def by_labels(policy: Policy, inputs: xr.Dataset) -> Policy:
    """The same for those inputs, and in no need of their further columns."""
    for (name, key), dial in list(dials_of(policy)):
        own = {key: dials.by_labels(dial, DIALS[name, key], inputs)}
        policy = policy.model_copy(update={name: getattr(policy, name).model_copy(update=own)})
    return policy


def dial_at(policy: Policy, keys: KeyPath) -> Any:
    return getattr(getattr(policy, keys[0]), keys[1])


def dial_array(policy: Policy, keys: KeyPath, inputs: xr.Dataset) -> xr.DataArray:
    return dials.to_array(dial_at(policy, keys), DIALS[keys], inputs)
