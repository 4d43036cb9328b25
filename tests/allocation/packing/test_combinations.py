"""Pantries with random features. Each ends as a verified plan, a proof, or "none found"."""

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from tests.allocation.ledger import with_dims

SHELF = {
    "Rice 1kg": 1.3,
    "Spaghetti 500g": 0.9,
    "Baked beans 415g": 0.6,
    "Tuna chunks 145g": 0.9,
    "Corned beef 340g": 2.4,
    "UHT milk 1L": 1.1,
    "Porridge oats 1kg": 1.0,
    "Tinned carrots 300g": 0.4,
    "Tinned peaches 410g": 0.8,
    "Peanut butter 340g": 1.5,
    "Toilet roll 4 pack": None,
}
AGES = ["34", "70", "29, 3", "41, 39", "36, 35, 8", "44, 40, 15, 12, 6"]
NOTES = ["", "", "", "vegetarian", "nut allergy", "low sodium"]
FEATURES = [
    {"budget": 15},
    {"reserve": 0.1},
    {"parcels": 3},
    {"upper_limits": "us-dri"},
    {"adequacy.minimum.protein_g": 0.15},
    {"adequacy.household": 0.85},
    {"adequacy.pair": 0.2},
    {"adequacy.nutrient": 0.4, "adequacy.penalty": 30},
    {"equity.item": 0.6},
    {"equity.pair": 0.8, "equity.basis": "share"},
    {"fairness.jain": 0.98},
    {"objective": "max_min"},
]


def synthetic_pantry(rng, households=9):
    ages = rng.choice(AGES, households)
    people = sum(text.count(",") + 1 for text in ages)
    names = rng.permutation(list(SHELF))[: rng.integers(6, len(SHELF) + 1)]
    counts = rng.integers(3, 2 * people, len(names))
    return {
        "stock": pd.DataFrame({"product": names, "qty": counts, "cost": [SHELF[n] for n in names]}),
        "clients": pd.DataFrame(
            {
                "household": [f"H{n}" for n in rng.permutation(households)],
                "ages": ages,
                "notes": rng.choice(NOTES, households),
            }
        ),
    }


def few_packs(m, inputs):
    m.add_constraints(m["allocation"].sum("item") <= 12 * inputs.members + 2, name="few")


def first_two_together(m, inputs):
    x = m["allocation"].isel(item=0, household=[0, 1]).sum()
    m.add_constraints(x <= 3, name="together")


def drawn(seed):
    rng = np.random.default_rng(seed)
    keys = {"units": rng.choice(["rounded"] * 4 + ["whole", "continuous"]).item()}
    for feature in FEATURES:
        keys |= feature if rng.random() < 0.22 else {}
    if keys["units"] == "continuous":
        keys.pop("parcels", None)
    preset = "pantry" if "parcels" in keys or rng.random() < 0.75 else "efficiency"
    data = fx.load(
        synthetic_pantry(rng, 5 if keys["units"] == "whole" else 9), preset, overrides=keys
    )
    if (axis := rng.choice(["", "", "", "period", "scenario", "site"]).item()) != "":
        data = with_dims(data, **{axis: 2})
    return data, rng.choice([None, None, None, few_packs, first_two_together])


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(1, 31))
def test_no_combination_is_rejected(seed):
    data, rules = drawn(seed)
    run = fx.solve(data, rules=rules, overrides={"solver.time_limit": 30})
    assert fx.verify(run) == []
    if run.status in ("infeasible", "stopped"):
        assert run.termination in ("finished", "none_found", "time_limit")
        return
    assert run.status in ("optimal", "feasible")
    assert "nan" not in fx.show(run).split()
    at = {dim: run[dim].values[0] for dim in ("period", "scenario", "site") if dim in run.dims}
    walk_in = pd.DataFrame({"household": ["W"], "ages": ["41, 9"], "notes": ["low sodium"]})
    amended = fx.amend(run, absent=run.household.values[0], add=walk_in, at=at)
    assert amended.status == "feasible" and fx.verify(amended) == []
