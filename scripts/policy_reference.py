"""Rewrite the tables of keys and presets in docs/policy.md from the policy's schema."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from fbdam_xr.allocation.policy import PRESETS, Policy

PAGE = Path(__file__).resolve().parents[1] / "docs" / "policy.md"


def key_rows(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in schema.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from key_rows(type(field.default), f"{prefix}{name}.")
        else:
            default = json.dumps(field.default).replace('"', "")
            shown = "" if field.default is None else f"`{default}`"
            yield f"| `{prefix}{name}` | {shown} | {field.description} |"


def preset_rows() -> Iterator[str]:
    for name, sections in PRESETS.items():
        keys = [f"{part}.{k} {v}" for part, values in sections.items() for k, v in values.items()]
        yield f"| `{name}` | {', '.join(keys) or 'no rules'} |"


def updated(page: str) -> str:
    tables = {
        "keys": ["| key | default | meaning |", "|---|---|---|", *key_rows(Policy)],
        "presets": ["| preset | keys |", "|---|---|", *preset_rows()],
    }
    for name, rows in tables.items():
        block = "\n".join([f"<!-- generated: {name} -->", *rows, "<!-- end -->"])
        page = re.sub(f"<!-- generated: {name} -->.*?<!-- end -->", block, page, flags=re.S)
    return page


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
