"""The `read:` section of a policy, and the limits on what we read."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from fbdam_xr.errors import InputError, quote
from fbdam_xr.schema import AnyCase, Section

MOST_TABLE_BYTES = 2**30  # of a text file, and of a workbook once unpacked
MOST_TABLE_CELLS = 100_000_000
MOST_SHEET_CELLS = 25_000_000  # each costs more memory than one of a text file
MOST_COLUMNS = 16_384
MOST_YAML_BYTES = 2**24
MOST_ARRAY_VALUES = 100_000_000
MOST_NETCDF_VALUES = 1_000_000_000


class ReadSettings(Section):
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = Field(
        None, description="`point` or `comma`: the decimal mark, where a table gives no clue."
    )
    encoding: str | None = Field(
        None, description="The code page of text files that are not Unicode, such as `cp1250`."
    )
    date_order: Annotated[Literal["dmy", "mdy"], AnyCase] | None = Field(
        None, description="`dmy` or `mdy`: the order in dates, where a column gives no clue."
    )
    total_row: Annotated[Literal["drop", "keep"], AnyCase] | None = Field(
        None, description="`drop` or `keep` a row named Total that is not plainly one."
    )
    empty_formulas: Annotated[Literal["refuse", "blank"], AnyCase] = Field(
        "refuse", description="`blank` reads a formula with no stored value as an empty cell."
    )

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_or_name(cls, mark: object) -> object:
        return {".": "point", ",": "comma"}.get(mark, mark) if isinstance(mark, str) else mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(
                f"{quote(name)} is not an encoding. Name one such as cp1252."
            ) from None
        return name and codecs.lookup(name).name


def check_limit(place: object, size: float, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{place}: has {int(size):,} {what}, and the limit is {limit:,}. {remedy}")
