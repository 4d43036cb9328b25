"""`inputs/pantry` under its own policy, against plain shares worked out from its tables."""

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.solving import basket_rules
from tests.support import ROOT

EXAMPLE = ROOT / "inputs" / "pantry"


def wide(name, rows, columns):
    return pd.read_csv(EXAMPLE / f"{name}.csv").set_index([rows, columns]).iloc[:, -1].unstack()


@pytest.mark.parametrize("roughly_from", [0, np.inf])
def test_whole_packs_within_the_budget_leave_nobody_worse_off(monkeypatch, roughly_from):
    monkeypatch.setattr(basket_rules, "CELLS_TO_SOLVE_ROUGHLY", roughly_from)
    run, items = fx.solve(EXAMPLE), pd.read_csv(EXAMPLE / "items.csv", index_col=0)
    people = pd.read_csv(EXAMPLE / "households.csv", index_col=0).members
    x, bought = run.allocation.to_pandas(), run.purchase.to_series()
    is_barred = wide("household_item_bounds", "item_id", "household_id").reindex_like(x) == 0
    content = wide("item_nutrients", "item_id", "nutrient_id").fillna(0)
    need = wide("requirements", "nutrient_id", "household_id")
    claim = ~is_barred * people
    plain = claim.mul((items.stock + bought) / claim.sum(axis=1), axis=0)
    level, due = ((content.T @ each / need).clip(upper=1).mean() for each in (x, plain))

    assert run.status == "optimal" and fx.verify(run) == []
    assert (x[items.divisible == "no"] % 1 == 0).all(axis=None) and not x[is_barred].any(axis=None)
    assert (x.sum(axis=1) <= items.stock + bought + 1e-9).all()
    assert 230 < (bought * items.cost).sum() <= 240
    assert (level >= due - 0.005).all() and level @ people > due @ people
    assert run.coverage_per_person == pytest.approx(level @ people / people.sum())
