"""Rewrite the tables of keys and presets in docs/ from the policies' schemas."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from fbdam_xr.allocation.policy import PRESETS, Policy
from fbdam_xr.prepositioning import policy as prepositioning
from fbdam_xr.supply_chain import policy as supply_chain

DOCS = Path(__file__).resolve().parents[1] / "docs"
SCHEMAS = {DOCS / "policy.md": Policy, DOCS / "supply-chain.md": supply_chain.Policy}
SCHEMAS[DOCS / "prepositioning.md"] = prepositioning.Policy
SHARED = ("ambiguity", "solver", "read")  # the allocation's page has them


def key_rows(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in schema.model_fields.items():
        if name in SHARED and schema is not Policy:
            continue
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


def updated(path: Path) -> str:
    page = path.read_text(encoding="utf-8")
    tables = {
        "keys": ["| key | default | meaning |", "|---|---|---|", *key_rows(SCHEMAS[path])],
        "presets": ["| preset | keys |", "|---|---|", *preset_rows()],
    }
    for name, rows in tables.items():
        block = "\n".join([f"<!-- generated: {name} -->", *rows, "<!-- end -->"])
        page = re.sub(f"<!-- generated: {name} -->.*?<!-- end -->", block, page, flags=re.S)
    return page


if __name__ == "__main__":
    for path in SCHEMAS:
        path.write_text(updated(path), encoding="utf-8")
