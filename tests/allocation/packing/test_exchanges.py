"""The search for whole packs in C against the NumPy that it stands for."""

import os

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.packing import exchanges
from tests.support import ROOT


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("source", ["starter.xlsx", "pantry"])
def test_both_find_the_same_exchanges(monkeypatch, source):
    if not exchanges._exchanges:
        assert not os.environ.get("FBDAM_XR_NEEDS_COMPILER"), "The loops should be compiled here"
        pytest.skip("the loops were not compiled")
    in_c, agree = exchanges.Exchanges._best_compiled, []

    def compared(search, pairs, keys):
        found, wanted = in_c(search, pairs, keys), search._best(pairs, keys)
        # In single precision, a basket that is just on its floor may fall on either side.
        is_same = np.isclose(found[1], wanted[1], rtol=1e-3, atol=1e-4)
        is_same &= ((found[0] == wanted[0]) & (found[2] == wanted[2])).all(axis=0)
        agree.extend(is_same[np.maximum(found[1], wanted[1]) > 1e-4])
        return found

    monkeypatch.setattr(exchanges.Exchanges, "_best_compiled", compared)
    fx.solve(ROOT / "inputs" / source)
    assert len(agree) > 20 and np.mean(agree) >= 0.98


def test_without_a_compiler_nobody_is_worse_off(monkeypatch):
    monkeypatch.setattr(exchanges, "_exchanges", None)
    run = fx.solve(ROOT / "inputs" / "pantry")
    assert run.worst_loss <= 0.005 and fx.verify(run) == []
