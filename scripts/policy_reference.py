"""Rewrite the tables of keys, columns, presets and capabilities in docs/ from the code."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from fbdam_xr.allocation.policy.schema import PRESETS, Policy
from fbdam_xr.allocation.reading.layout import all_columns
from fbdam_xr.allocation.solving.capabilities import TABLE, Feature, Method
from fbdam_xr.prepositioning import policy as prepositioning
from fbdam_xr.supply_chain import policy as supply_chain

DOCS = Path(__file__).resolve().parents[1] / "docs"
SCHEMAS = {DOCS / "policy.md": Policy, DOCS / "supply-chain.md": supply_chain.Policy}
SCHEMAS[DOCS / "prepositioning.md"] = prepositioning.Policy
SCHEMAS[DOCS / "model.md"] = SCHEMAS[DOCS / "columns.md"] = Policy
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
        flat = {
            f"{part}.{k}".rstrip("."): v
            for part, own in sections.items()
            for k, v in (own if isinstance(own, dict) else {"": own}).items()
        }
        keys = [f"{key} {str(value).lower()}" for key, value in flat.items()]
        yield f"| `{name}` | {', '.join(keys) or 'no rules'} |"


def column_rows(*wanted: str) -> Iterator[str]:
    """Of those tables, or with none named, of all that a pantry's two lists leave out."""
    yield f"| column | {'' if wanted else 'in | '}also | type | if absent | meaning |"
    yield "|---" * (5 if wanted else 6) + "|"
    for places, spec in all_columns():
        tables = list(dict.fromkeys(place.partition("+")[0] for place in places))
        others = [table for table in tables if table not in ("items", "roster", "households")]
        if spec.type != "ours" and (set(wanted) & set(tables) if wanted else others):
            spelt = ", ".join(f"`{word}`" for word in spec.spellings[:4])
            kind = f"{spec.type}, {spec.unit}" if spec.unit else spec.type
            where = [] if wanted else [", ".join(others)]
            cells = [f"`{spec.name}`", *where, spelt, kind, spec.default, spec.description]
            yield f"| {' | '.join(cells)} |"


def capability_rows(kind: type) -> Iterator[str]:
    yield from ("| this | cannot take |", "|---|---|")
    for subject in dict.fromkeys(row.subject for row in TABLE if isinstance(row.subject, kind)):
        beyond = [feature for row in TABLE if row.subject is subject for feature in row.cannot_take]
        between = "<br>" if subject is Method.BLOCK else ", "  # its list is long, and has commas
        yield f"| {_shown(subject)} | {between.join(map(_shown, beyond))} |"


def _shown(name: str) -> str:
    return f"`{name}`" if re.fullmatch(r"[\w.]+: \w+|diagnose", name) else name


def updated(path: Path) -> str:
    page = path.read_text(encoding="utf-8")
    tables = {
        "capabilities": list(capability_rows(Feature)),
        "methods": list(capability_rows(Method)),
        "keys": ["| key | default | meaning |", "|---|---|---|", *key_rows(SCHEMAS[path])],
        "stock": list(column_rows("items")),
        "clients": list(column_rows("roster")),
        "other columns": list(column_rows()),
        "presets": ["| preset | keys |", "|---|---|", *preset_rows()],
    }
    for name, rows in tables.items():
        block = "\n".join([f"<!-- generated: {name} -->", *rows, "<!-- end -->"])
        page = re.sub(f"<!-- generated: {name} -->.*?<!-- end -->", block, page, flags=re.S)
    return page


if __name__ == "__main__":
    for path in SCHEMAS:
        path.write_text(updated(path), encoding="utf-8")
