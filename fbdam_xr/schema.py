"""What every policy is built from: frozen sections, numbers as people type them, clear errors."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from fbdam_xr.errors import did_you_mean, printable, quote

KeyPath = tuple[str, ...]
Locate = Callable[[KeyPath], str]

_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_COMMA_OF_EITHER_KIND = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def to_amount(value: Any) -> float:
    """A finite number of at least 0, from a number or from text such as `0,8`."""
    if isinstance(value, str):
        text = value.strip()
        if _COMMA_OF_EITHER_KIND.fullmatch(text):
            whole, decimal = text.replace(",", ""), text.replace(",", ".")
            raise ValueError(f"{text} could mean {whole} or {decimal}. Write one of those.")
        if _PLAIN.fullmatch(text):
            value = float(text.replace(",", "."))
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{quote(value)} is not a number. Write one such as 0.5 or 1200.")
    if value < 0:
        raise ValueError(f"{float(value):g} is negative. Enter 0 or more.")
    return float(value)


def to_fraction(value: Any) -> float:
    """As `to_amount`, and `80%` is 0.8."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(f"{to_amount(value.strip()[:-1]) / 100:.15g}")
    return to_amount(value)


def _to_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _to_key(value: Any) -> Any:
    return re.sub("[- ]", "_", _to_word(value)) if isinstance(value, str) else value


Amount = Annotated[float, BeforeValidator(to_amount)]
Fraction = Annotated[float, BeforeValidator(to_fraction)]
AnyCase = BeforeValidator(_to_word)
AnyKey = BeforeValidator(_to_key)


class NestedValueError(ValueError):
    """Problems below a key, for a validator of mappings to raise."""

    def __init__(self, problems: Sequence[tuple[KeyPath, str]]) -> None:
        super().__init__(problems[0][1])
        self.problems = problems


def explain(error: ValidationError, schema: type[Section], locate: Locate) -> Iterator[str]:
    """Pydantic's findings, each as place, cause and remedy."""
    for finding in error.errors():
        keys = tuple(str(key) for key in finding["loc"])
        context = finding.get("ctx", {})
        cause = context.get("error")
        if isinstance(cause, NestedValueError):
            for below, message in cause.problems:
                yield at_key((*keys, *below), message, locate)
        elif cause is not None:
            yield at_key(keys, str(cause), locate)
        elif finding["type"] == "extra_forbidden":
            yield at_key(keys, "unknown key. " + _nearest_key(keys, schema), locate)
        elif finding["type"] == "literal_error":
            message = f"{quote(finding['input'])} is not a choice. Write {context['expected']}."
            yield at_key(keys, message, locate)
        elif finding["type"] == "model_type":
            choices = [".".join(k) for k in key_paths(schema) if k[: len(keys)] == keys != k]
            yield at_key(keys, f"is a section. Set its keys: {', '.join(choices)}.", locate)
        else:
            yield at_key(keys, f"{finding['msg']}, not {quote(finding['input'])}.", locate)


def at_key(keys: KeyPath, message: str, locate: Locate) -> str:
    return f"{locate(keys)}: {printable('.'.join(keys))}: {message}"


def key_paths(schema: type[BaseModel]) -> Iterator[KeyPath]:
    for name, field in schema.model_fields.items():
        yield (name,)
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from ((name, *below) for below in key_paths(field.annotation))


def _nearest_key(keys: KeyPath, schema: type[Section]) -> str:
    paths = list(key_paths(schema))
    siblings = [path[-1] for path in paths if path[:-1] == keys[:-1]]
    elsewhere = [".".join(p) for p in paths if keys[-1] in (p[-1], ".".join(p), "_".join(p))]
    if elsewhere:
        nested = " or ".join(map(quote, elsewhere))
        return f"Did you mean {nested}? In a file, indent a key under its section."
    return did_you_mean(keys[-1], siblings, f"The keys here are {', '.join(siblings)}.")
