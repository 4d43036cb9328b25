"""The files of the reference tool, FBDAM: scenarios, configs and solver profiles."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.arguments import argument, setting
from fbdam_xr.common.drafts import Draft
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, warn
from fbdam_xr.files.yaml_files import Document, merged, read_mapping
from fbdam_xr.schema import KeyPath
from fbdam_xr.solvers.settings import names_a_file

log = logging.getLogger("fbdam_xr")

# The reference tool's rule and dial for each of our dials. Its letters are not the paper's.
DIAL_RULES = {
    "item_equity_aggregate_cap": ("alpha_i", "equity.item"),
    "household_equity_aggregate_cap": ("beta_h", "equity.household"),
    "pairwise_equity_cap": ("gamma_i_h", "equity.pair"),
    "household_adequacy_floor": ("rho_h", "adequacy.household"),
    "nutrient_adequacy_floor": ("kappa_n", "adequacy.nutrient"),
    "pairwise_adequacy_floor": ("omega_n_h", "adequacy.pair"),
}
_BUDGET, _IDENTITY = "purchase_budget_limit", "fairshare_deviation_identity"
_ESSENTIAL = ("nutrition_utility_mapping", "item_supply_limit")
_RULES = (*_ESSENTIAL, _BUDGET, _IDENTITY, *DIAL_RULES)
_PARAMETERS = ("dials", "budget", "lambda", "x_integrality")
_WHOLE = {"true", "yes", "on", "1", "integer", "int", "integers", "discrete", "whole"}
_CONTINUOUS = {"false", "no", "off", "0", "continuous", "real", "reals", "relaxed", "lp"}


def is_reference_file(document: Document) -> bool:
    """Our own `model` is a word, and theirs is a section."""
    return "dataset" in document.value or isinstance(document.value.get("model"), dict)


def dataset_folder(scenario: Document, path: Path) -> Path:
    folder = _linked(scenario, path, "dataset")
    if folder is None:
        raise InputError(
            f"{path}: has no `dataset`, so it is not a scenario. If it is a policy or a config, "
            f"name the tables as INPUT and give this file to {argument('policy')}."
        )
    return folder


def translate(document: Document, path: Path, folder: Path | None) -> PolicyDraft:
    """The policy that a scenario or a config stands for, on the data set in `folder`."""
    config = _linked(document, path, "config")
    layers = [read_mapping(config), document] if config else [document]
    params = folder and folder / "params.yaml"
    translator = _Translator(path.name)
    if params and params.is_file():
        translator.take_parameters(read_mapping(params))
    for layer in layers:
        translator.take_model(layer)
    draft = translator.draft()
    for layer in layers:
        apply_solver(draft, layer)
    return draft


def find_profile(name: str | Path, source: Path | None) -> Document:
    """A file, or a name in the `profiles` folder beside or above the input."""
    folders = [Path(), *(source.resolve().parents[:2] if source else ())]
    for path in [Path(name), *(folder / "profiles" / f"{name}.yaml" for folder in folders)]:
        if path.is_file():
            return read_mapping(path)
    raise InputError(f"profile {quote(name)}: no such file, and none in profiles/. Give its path.")


def apply_solver(draft: Draft, document: Document) -> None:
    if name := _section(document, "solver").get("name"):
        engine = str(name).removeprefix("appsi_")
        draft.override("solver.engine", engine, document.place("solver", "name"))
    for option, value in _section(document, "solver", "options").items():
        place = document.place("solver", "options", option)
        if names_a_file(option):
            warn(f"{place}: {option} has no effect. A verbose solve shows the log.")
        elif option != "log_to_console" and value is not None:
            key = {"time_limit": "time_limit", "mip_rel_gap": "gap"}.get(
                option, f"options.{option}"
            )
            draft.override(f"solver.{key}", value, place)


class _Translator:
    def __init__(self, name: str) -> None:
        self.name = name
        self.problems = Problems()
        self.parameters: dict[str, Any] = {}
        self.places: dict[str, str] = {}
        self.rules: dict[str, dict[str, Any]] = {}

    def take_parameters(self, document: Document, *keys: str) -> None:
        section = _section(document, *keys)
        given = {key: section[key] for key in _PARAMETERS if section.get(key) is not None}
        self.places |= {key: document.place(*keys, key) for key in given}
        known = [dial for dial, _ in DIAL_RULES.values()]
        for dial in _section(document, *keys, "dials"):
            self.places[dial] = document.place(*keys, "dials", dial)
            if dial not in known:
                remedy = did_you_mean(dial, known, f"The dials are {', '.join(known)}.")
                self.problems.add(self.places[dial], f"unknown dial {quote(dial)}. {remedy}")
        self.parameters = merged(self.parameters, given)

    def take_model(self, document: Document) -> None:
        model = _section(document, "model")
        if "x_integrality" in document.value:
            self.parameters["x_integrality"] = document.value["x_integrality"]
        self.take_parameters(document, "model")
        self.take_parameters(document, "model", "params")
        if "model_params" in model:
            _warn_ignored(document, ("model", "model_params"), "model.params")
        for _, entry, place in self._entries(document, "objectives"):
            if entry["ref"] != "sum_utility":
                self.problems.add(
                    place, f"unknown objective {quote(entry['ref'])}. Use sum_utility."
                )
        if "constraints" in model:
            self.rules = {}
        for keys, entry, place in self._entries(document, "constraints"):
            rule = str(entry["ref"])
            if rule not in _RULES:
                remedy = did_you_mean(rule, _RULES, f"The rules are {', '.join(_RULES)}.")
                self.problems.add(place, f"unknown constraint {quote(rule)}. {remedy}")
            if "params" in entry:
                _warn_ignored(document, (*keys, "params"), "override")
            override = entry.get("override")
            self.rules[rule] = override if isinstance(override, dict) else {}
            used = {"use_slack", "budget", *DIAL_RULES.get(rule, ())[:1]}
            for key in self.rules[rule].keys() - used:
                warn(f"{place}: the override {quote(key)} has no effect on {rule}.")

    def draft(self) -> PolicyDraft:
        keys = {"equity": {"basis": "share"}, "units": self._units(), "measure": "utility"}
        draft = PolicyDraft(keys, self.name)
        for rule in _ESSENTIAL:
            if rule not in self.rules:
                self.problems.add(self.name, f"model.constraints lacks {rule}. Add it.")
        if _BUDGET in self.rules:
            budget = self.rules[_BUDGET].get("budget", self.parameters.get("budget"))
            if budget is None:
                remedy = f"Set model.budget there, or add {setting('budget', '0')}."
                draft.required["budget"] = f"{self.name}: {_BUDGET} has no budget. {remedy}"
            draft.override("budget", budget, self.places.get("budget", self.name))
        soft = []
        for rule, (dial, key) in DIAL_RULES.items():
            if rule not in self.rules:
                continue
            if key.startswith("equity") and _IDENTITY not in self.rules:
                warn(f"{self.name}: {rule} has no effect without {_IDENTITY}.")
                continue
            value = self.rules[rule].get(dial, (self.parameters.get("dials") or {}).get(dial, 0))
            draft.override(key, _with_defaults(value), self.places.get(dial, self.name))
            if key.startswith("adequacy") and _is_yes(self.rules[rule].get("use_slack")):
                soft.append(key.removeprefix("adequacy."))
        if soft:
            place = self.places.get("lambda", self.name)
            draft.override("adequacy.penalty", self.parameters.get("lambda", 0), place)
            draft.override("adequacy.soft", soft, self.name)
        self.problems.raise_if_any()
        return draft

    def _units(self) -> str:
        word = str(self.parameters.get("x_integrality", True)).lower()
        if word not in _WHOLE | _CONTINUOUS:
            place = self.places.get("x_integrality", self.name)
            self.problems.add(
                place, f"x_integrality is {quote(word)}. Write integer or continuous."
            )
        return "continuous" if word in _CONTINUOUS else "whole"

    def _entries(self, document: Document, key: str) -> list[tuple[KeyPath, dict[str, Any], str]]:
        entries = _section(document, "model").get(key) or []
        if not isinstance(entries, list) or not all(
            isinstance(e, dict) and "ref" in e for e in entries
        ):
            self.problems.add(document.place("model", key), "write each entry as `- ref: NAME`.")
            return []
        paths = [("model", key, str(i)) for i in range(len(entries))]
        return [(p, e, document.place(*p, "ref")) for p, e in zip(paths, entries, strict=True)]


def _with_defaults(dial: Any, *, top: bool = True) -> Any:
    """There, a label that a mapping leaves out gets 0. Here it would get no rule."""
    if not isinstance(dial, Mapping):
        return dial
    named = {
        k.replace("__default__", "default"): _with_defaults(v, top=False) for k, v in dial.items()
    }
    return {"default": 0} | named if top else named


def _is_yes(value: Any) -> bool:
    return str(value).lower() in ("true", "yes", "y", "on", "1")


def _warn_ignored(document: Document, keys: KeyPath, instead: str) -> None:
    warn(
        f"{document.place(*keys)}: {keys[-1]} has no effect, as in the reference tool. "
        f"To apply it, call it {instead}."
    )


def _section(document: Document, *keys: str) -> dict[str, Any]:
    section = document.value
    for depth, key in enumerate(keys, 1):
        section = section.get(key) or {}
        if not isinstance(section, dict):
            place = document.place(*keys[:depth])
            raise InputError(f"{place}: {key} is a section. Indent `key: value` lines under it.")
    return section


def _linked(document: Document, path: Path, key: str) -> Path | None:
    if key not in document.value:
        return None
    entry = document.value[key]
    name = entry.get("path") if isinstance(entry, dict) else entry
    if not isinstance(name, str):
        raise InputError(f"{document.place(key)}: {key} has no path. Add `path:` under it.")
    if not (target := path.parent / name).exists():
        raise InputError(
            f"{document.place(key, 'path')}: {target} does not exist. "
            "Give the path from the scenario's folder."
        )
    return target
