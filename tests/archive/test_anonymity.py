"""A run to share names nobody, and is the same plan."""

import json
import re

import pandas as pd
import pytest

import fbdam_xr as fx
from fbdam_xr.errors import collecting
from tests.pantry.cases import CLIENTS, DAY, RICE, STOCK, frame
from tests.support import ROOT, cli

SHEETS = {"stock": frame(STOCK), "clients": frame(CLIENTS.replace("\n100", "\nQZ"))}


def all_text(run):
    texts = [v.values.ravel().tolist() for v in run.variables.values() if v.dtype == object]
    return str([texts, run.attrs, list(run.variables)])


def own_rule(m, inputs):
    m.add_constraints(m["allocation"].sel(item=RICE, household="QZ4") <= 2, name="rice for QZ4")


def baskets(run):
    return sorted(
        map(
            tuple,
            run.allocation.transpose("household", ...).values.reshape(run.sizes["household"], -1),
        )
    )


CASES = {
    "plain": lambda: fx.solve(SHEETS, overrides={"date": DAY}),
    "dials": lambda: fx.solve(
        SHEETS, overrides={"date": DAY, "objective.household_priority": {"QZ3": 2, "QZ1": 3}}
    ),
    "own rules": lambda: fx.solve(SHEETS, overrides={"date": DAY}, rules=own_rule),
    "amended parcels": lambda: fx.amend(
        fx.solve(SHEETS, overrides={"date": DAY, "parcels": 2}), absent=["QZ3"]
    ),
    "turnout": lambda: fx.solve(SHEETS, overrides={"date": DAY, "turnout": 4}),
    "periods": lambda: fx.solve(ROOT / "inputs" / "month"),
}


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("case", CASES)
def test_the_copy_verifies_with_the_same_figures_and_names_nobody(case):
    run = CASES[case]()
    fx.anonymise(run, output="shared.nc")
    copy = fx.open_run("shared.nc")
    assert fx.verify(copy) == [] and baskets(copy) == baskets(run)
    assert fx.indicators(copy) == pytest.approx(fx.indicators(run), nan_ok=True)
    private = "|".join([*run.household.values, "peanut allergy", "43201", "34; 8"])
    assert re.search(private, all_text(run)) and not re.search(private, all_text(copy))
    assert fx.show(copy) and fx.report_html(copy)


@pytest.mark.thorough(usually=0)
def test_the_order_is_drawn_anew_and_small_groups_are_named():
    clients = pd.DataFrame({"household": range(30), "ages": [str(20 + 2 * n) for n in range(30)]})
    clients["district"] = ["North"] * 28 + ["Isle"] * 2
    run = fx.solve({"stock": frame(STOCK), "clients": clients}, overrides={"date": DAY})
    first, second = fx.anonymise(run, keep="people_by_age"), fx.anonymise(run, keep="people_by_age")
    assert first.people_by_age.values.tolist() != second.people_by_age.values.tolist()
    with collecting() as warnings:
        assert "district" not in fx.anonymise(run).coords and warnings == []
        fx.anonymise(run, keep=["district"])
    assert '"Isle" (2)' in warnings[0] and "North" not in warnings[0]


def test_the_command_never_replaces_a_file(small_run):
    fx.save(small_run, "run.nc")
    assert cli("anonymise", "run.nc", "-o", "copy.nc").exit_code == 0
    assert json.loads(cli("verify", "copy.nc", "--json").stdout)["verified"]
    for options in (["-o", "run.nc"], ["-o", "copy.nc"], ["-o", "new.nc", "--keep", "zorb"]):
        assert cli("anonymise", "run.nc", *options).exit_code == 2
