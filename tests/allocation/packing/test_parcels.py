import itertools

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import ROOT, cli, dataset, make_case, needs_shared, one_line, write_sheets

STOCK = (
    "product,qty,price\nSpaghetti 500g,20,1\nCorned beef 340g,9,\nTuna 145g,9,\nUHT milk 1L,6,1\n"
)
CLIENTS = "household,size,notes,district\nA,1,,N\nB,1,vegetarian,S\nC,3,,N\nD,5,no fish,S\n"


def brute_force(inputs, count, extras):
    """Over every allocation and every assignment. The best parcel is what all its baskets share."""
    content, need, people = inputs.content.values, inputs.requirement.values, inputs.members.values
    splits = (
        [s for s in itertools.product(range(int(n) + 1), repeat=len(people)) if sum(s) == n]
        for n in inputs.stock.values
    )
    assignments, best = np.array(list(itertools.product(range(count), repeat=len(people)))), 0
    for x in map(np.array, itertools.product(*splits)):
        covered = np.minimum(content.T @ x / need, 1).mean(axis=0) @ people / people.sum()
        held = (
            sum(x[:, own == k].min(axis=1).sum() * (own == k).sum() for k in set(own))
            for own in assignments
        )
        if covered > best and max(held) >= (1 - extras) * x.sum():
            best = covered
    return best


@pytest.mark.thorough(usually=2)
@pytest.mark.parametrize("seed", range(8))
def test_a_small_case_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    members, extras = rng.integers(1, 4, 4), [0, 0.2][seed % 2]
    inputs = dataset(
        rng.integers(3, 7, 2),
        rng.integers(1, 9, (2, 2)),
        rng.integers(3, 9, (2, 4)) * members,
        members,
    )
    rules = {"least_coverage": None, "least_energy": None, "most_of_share": None, "portions": None}
    run = fx.solve(
        inputs, {"based_on": "pantry", "baskets": rules, "parcels": {"count": 2, "extras": extras}}
    )
    assert run.coverage_per_person == pytest.approx(brute_force(inputs, 2, extras), abs=1e-6)
    assert run.packs_in_parcels >= 1 - extras - 1e-9


@needs_shared
@pytest.mark.thorough(usually=0)
def test_six_parcels_keep_nearly_all_the_coverage(tmp_path):
    run = fx.solve(make_case(tmp_path / "case", 100), "pantry", overrides={"parcels": 6})
    own = run.parcel_content.sel(parcel=run.household_parcel)
    assert run.sizes["parcel"] <= 6
    assert (run.allocation >= own.where(run.upper > 0, 0)).all()
    assert np.minimum(own, run.allocation).sum() >= 0.9 * run.allocation.sum()
    assert run.parcel_coverage_kept >= 0.97 and run.worst_loss <= 0.05


@pytest.mark.thorough(usually=0)
def test_the_example_is_sorted_by_size_and_verified():
    run = fx.solve(ROOT / "inputs" / "starter.xlsx", overrides={"parcels": 3}, output="run.nc")
    sizes = run.members.groupby(run.household_parcel)
    assert (sizes.max().values[:-1] < sizes.min().values[1:]).all()
    assert f"so the parcels keep {float(run.parcel_coverage_kept):.1%}" in one_line(
        fx.show("run.nc")
    )
    assert run.status == "feasible" and fx.verify("run.nc") == []
    assert "parcels" in [
        b.rule for b in fx.verify(run.assign(parcel_content=run.parcel_content + 1))
    ]
    fx.export(run, "plan.xlsx")
    fx.export(run, "tables")
    fx.report(run, "plan.html", anonymous=True)


@pytest.mark.thorough(usually=0)
def test_a_sweep_and_a_folder_hold_runs_with_different_parcels(tmp_path):
    folder = write_sheets(tmp_path / "case", STOCK, CLIENTS)
    result = cli(
        "sweep",
        folder,
        "--policy",
        "pantry",
        "--vary",
        "parcels=1,3,null",
        "-o",
        "s.nc",
        "--workers",
        1,
    )
    assert "In parcels" in result.stdout and fx.verify("s.nc") == []
    runs = [fx.open_run("s.nc", at={"parcels": count}) for count in (1, 3)]
    assert runs[0].sizes["parcel"] == 1 < runs[1].sizes["parcel"]
    assert fx.verify(fx.open_runs(runs)) == []


def test_users_may_fix_the_groups(tmp_path):
    folder = write_sheets(tmp_path / "case", STOCK, CLIENTS)
    run = fx.solve(folder, overrides={"parcels.by": "district"})
    assert run.household_parcel.values.tolist() == ["N", "S", "N", "S"]
    with pytest.raises(fx.InputError, match='Did you mean "district"'):
        fx.solve(folder, overrides={"parcels.by": "distrct"})


def test_a_packing_list_is_followed_with_swaps_and_compared(tmp_path):
    folder, own = write_sheets(tmp_path / "case", STOCK, CLIENTS), tmp_path / "list.csv"
    own.write_text("product,1,2-3,4+\nspaghetti 500g,2,4,6\nTuna 145g,1,2,3\nUHT milk 1L,1,3,4\n")
    run = fx.solve(folder, overrides={"parcels.contents": own, "budget": 50}, output="run.nc")
    assert run.allocation.sel(household="D").values.tolist() == [6, 3, 0, 4]
    assert run.allocation.sel(household="B").values.tolist() == [3, 0, 0, 1]  # in place of tuna
    assert run.purchase.values.tolist() == [0, 0, 0, 3]
    assert run.parcel_coverage_kept < 1
    own.unlink()
    assert "UHT milk 1L by 3" in fx.solve("run.nc", overrides={"budget": 0}).warnings
    with pytest.raises(fx.InputError, match="a household of 3, 5"):
        fx.solve(folder, {"parcels": {"contents": {"1": {"Tuna 145g": 1}, "2": {}}}})
