import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import (
    ROOT,
    SIX_DIALS,
    cli,
    dataset,
    make_case,
    needs_shared,
    one_line,
    random_inputs,
    random_policy,
)

NEEDS = np.array([10.0, 20, 20, 40])


def one_food(stock=24, **more):
    return dataset([stock], [[1]], [NEEDS], [1, 2, 2, 4], **more)


def every_plan(inputs):
    """The coverage of each whole plan, by plan, nutrient and household."""
    count = inputs.sizes["household"]
    splits = [
        [x for x in product(range(int(stock) + 1), repeat=count) if sum(x) <= stock]
        for stock in inputs.stock.values
    ]
    x = np.array(list(product(*splits)))
    return np.minimum(np.einsum("in,pih->pnh", inputs.content, x) / inputs.requirement.values, 1)


def jain_of(v):
    squares = (v**2).sum(-1)
    return np.divide(
        v.sum(-1) ** 2, v.shape[-1] * squares, out=np.ones_like(squares), where=squares > 0
    )


TINY = dataset([5, 4], [[3, 1], [1, 4]], [[6, 10, 21], [7, 9, 16]], [1, 2, 4])
EQUAL_LEVEL = {
    "sum": lambda v, w: v @ w,
    "nash": lambda v, w: (v**w).prod(-1),
    "alpha_fair": lambda v, w: 1 / (1 / np.maximum(v, 1e-99) @ w),
    "p_norm": lambda v, w: 1 - ((1 - v) ** 4 @ w) ** 0.25,
    "max_min": lambda v, w: v.min(-1),
    "gini": lambda v, w: v @ w - abs(v[:, None] - v[..., None]) @ w @ w / 2,
}


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("kind", "across"), list(zip(EQUAL_LEVEL, ["household", "household", "pair"] * 2, strict=True))
)
def test_each_objective_matches_brute_force_in_whole_units(kind, across):
    objective = {"kind": kind, "alpha": 2, "p": 4, "across": across, "per": "person"}
    objective["nutrient_priority"] = {"n1": 3}
    run = fx.solve(TINY, {"units": "whole", "objective": objective, "solver": {"gap": 1e-6}})
    coverage, weight = every_plan(TINY), np.outer([1, 3], [1, 2, 4]) / 28
    if across == "pair":
        values = EQUAL_LEVEL[kind](coverage.reshape(-1, 6), weight.ravel())
    else:
        values = EQUAL_LEVEL[kind](np.array([0.25, 0.75]) @ coverage, weight.sum(0))
    assert run.status == "optimal"
    assert run.objective == pytest.approx(28 * values.max(), abs=1e-5)


def test_leximin_matches_brute_force_in_whole_units():
    run = fx.solve(TINY, {"units": "whole", "objective": "leximin"})
    best = max(map(tuple, np.sort(every_plan(TINY).mean(1)).round(9)))
    assert np.sort(run.household_coverage) == pytest.approx(best)


@pytest.mark.parametrize(
    ("objective", "coverage"),
    [
        ("nash", 6 / NEEDS),
        ({"kind": "nash", "per": "person"}, [24 / 90] * 4),
        ({"kind": "alpha", "alpha": 2}, 24 / np.sqrt(NEEDS) / np.sqrt(NEEDS).sum()),
        # Shortfalls go by need until one reaches 1. The other three then lack 26.
        ("p-norm", [*(1 - 26 * NEEDS[:3] / 900), 0]),
        ("max_min", [24 / 90] * 4),
        ({"household_priority": {"h3": 5}}, [0, 0, 0, 0.6]),
    ],
)
def test_closed_forms_for_one_food(objective, coverage):
    run = fx.solve(one_food(), {"objective": objective})
    assert run.status == "optimal"
    assert run.household_coverage.values == pytest.approx(coverage, abs=2e-4)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("engine", ["block", "highs"])
def test_leximin_settles_levels_in_turn_and_max_min_wastes_nothing(engine):
    inputs = one_food(upper=[[1, np.inf, np.inf, 8]])
    for kind, amounts in {"leximin": [1, 7.5, 7.5, 8], "max_min": [1, 9.5, 9.5, 4]}.items():
        run = fx.solve(inputs, {"objective": kind, "solver": {"engine": engine}})
        x = run.allocation.values[0]
        assert [x[0], x[1:3].mean(), x[1:3].mean(), x[3]] == pytest.approx(amounts, abs=1e-4)


def test_the_summary_says_when_the_engine_is_a_slower_one():
    slower = "clarabel, which is slower, as the block engine cannot take fairness across nutrients"
    by_pair = {"objective": {"kind": "nash", "across": "pair"}}
    assert slower in one_line(fx.show(fx.solve(one_food(), by_pair)))
    assert "slower" not in fx.show(fx.solve(one_food(), {"objective": "nash"}))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", [2, 6])
def test_both_engines_agree_on_leximin_under_floors(seed):
    policy = random_policy(seed) | {
        "objective": "leximin",
        "adequacy": {"household": 0.9, "pair": 0.3},
    }
    block, highs = (
        fx.solve(random_inputs(seed, bounds=False), policy, overrides={"solver.engine": engine})
        for engine in ("block", "highs")
    )
    levels = [np.sort(run.utility.mean("nutrient")) for run in (block, highs)]
    assert levels[0] == pytest.approx(levels[1], abs=1e-4)
    assert block.status == highs.status == "optimal"


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", [5, 8])
def test_both_engines_agree_on_priorities_and_minimums(seed):
    policy = random_policy(seed) | {
        "objective": {"per": "person", "nutrient_priority": {"n0": 2.5}}
    }
    policy["adequacy"]["minimum"] = {"n1": {"default": 0.15, "h1": 0.25}}
    block, highs = (
        fx.solve(random_inputs(seed, bounds=False), policy, overrides={"solver.engine": engine})
        for engine in ("block", "highs")
    )
    assert block.status == highs.status == "optimal"
    assert block.objective == pytest.approx(highs.objective, rel=1e-6)


@pytest.mark.thorough(usually=0)
def test_the_price_of_fairness_in_a_sweep_and_its_report():
    epsilons = [0.5, 0.8, 0.9, 1]
    sweep = fx.sweep(one_food(), vary={"fairness.epsilon": epsilons}, workers=1, output="s.nc")
    asked = (1 + np.array(epsilons)) ** 2 / 4
    index = jain_of(sweep.utility.values[:, 0])
    assert (index >= asked - 1e-6).all()
    assert index[1:] == pytest.approx(asked[1:], abs=1e-6)
    assert (np.diff(sweep.objective) < 0).all()
    assert sweep.price_of_fairness.values[[0, -1]] == pytest.approx(
        [0, 1 - 4 * 24 / 90 / 1.7], abs=1e-5
    )
    assert "Price of fairness" in fx.show(sweep)
    assert cli("report", "s.nc").exit_code == 0
    assert "Chart: The price of fairness" in Path("s.html").read_text()


@pytest.mark.thorough(usually=0)
def test_a_rule_that_is_met_only_by_understating_is_flagged():
    starter = ROOT / "tests" / "samples" / "workbook-v1.xlsx"
    policy = {"units": "continuous", "budget": 0, "measure": "utility"}
    sweep = fx.sweep(starter, overrides=policy, vary={"fairness.epsilon": [0.5, 1]}, workers=1)
    assert sweep.jain.values[1] < 0.999
    rows = [line.split()[-1] for line in fx.show(sweep).splitlines() if " optimal " in line]
    assert rows == ["holds", "missed"]


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("across", ["nutrient", "pair"])
def test_a_jain_index_across_other_things(across):
    inputs = dataset([8, 2], [[1, 0], [0, 1]], [[5, 5], [5, 5]], [1, 1])
    run = fx.solve(inputs, {"fairness": {"jain": 0.9, "across": across}, "measure": "utility"})
    # The scarce nutrient has 0.2, and an index of 0.9 lets the other count for twice that.
    assert run.objective == pytest.approx(4 * 0.3, abs=1e-5)
    assert "ε-fairness is missed in what people really receive" in one_line(fx.show(run))


@pytest.mark.thorough(usually=0)
def test_a_proportional_plan_passes_on_what_cannot_be_taken():
    inputs = dataset([100], [[1]], [[99] * 3], [5, 3, 2], upper=[[40, 34, 40]])
    run = fx.solve(inputs, {"objective": "proportional"})
    assert (run.allocation.values[0].tolist(), run.engine) == ([40, 34, 26], "water-filling")
    strict = {"equity": {"item": 0}}
    broken = fx.solve(inputs, strict | {"objective": "proportional"})
    assert (broken.status, "breaks equity.item" in broken.conflicts) == ("infeasible", True)
    passed_on = fx.solve(inputs, strict, overrides={"equity.targets": "water_filled"})
    for array in (passed_on.fair_share, passed_on.allocation):
        assert array.values[0] == pytest.approx([40, 34, 26], abs=1e-5)
    packs = fx.solve(SIX_DIALS, overrides={"objective": "proportional"})
    assert (packs.status, float(packs.total_undistributed)) == ("optimal", 0)


def test_a_word_and_its_keys_combine_in_any_order():
    keys = {"objective.alpha": 3, "objective": "alpha-fair", "objective.per": "people"}
    stored = json.loads(fx.load(one_food(), {"objective": "nash"}, overrides=keys).policy)[
        "objective"
    ]
    assert (stored["kind"], stored["alpha"], stored["per"]) == ("alpha_fair", 3, "person")
    fx.convert(fx.load(one_food(), {"objective": stored}), "copy.xlsx")
    assert json.loads(fx.load("copy.xlsx").policy)["objective"] == stored


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"fairness.epsilon": 1.5}, "1.5 is above 1"),
        ({"fairness.epsilon": 0.5, "fairness.jain": 0.5}, "epsilon is set too"),
        ({"objective.p": 0.5}, "out of range"),
        ({"objective": "fairest"}, "is not a choice"),
        ({"adequacy.minimum.n0": 40}, "For 40%, write 0.4"),
        ({"objective.nutrient_priority": 0}, "every priority"),
        ({"objective": "nash"}, "no plan gives anything to h0"),
        ({"objective": "gini", "solver.engine": "block"}, "block cannot solve the Gini objective"),
        ({"fairness.jain": 0.9, "solver.engine": "scip"}, "is given no cones"),
        ({"objective": "proportional", "units": "whole"}, "cannot take units: whole"),
    ],
)
def test_what_cannot_be_solved_is_refused_beforehand(overrides, message):
    with pytest.raises(fx.InputError, match=message):
        fx.check(one_food(upper=[[0, 9, 9, 9]]), overrides=overrides)


@pytest.mark.thorough(usually=3)
@pytest.mark.parametrize(
    ("overrides", "rule"),
    [
        ({"fairness.jain": 0.9}, "fairness"),
        ({"fairness.epsilon": "max"}, "fairness"),
        ({"adequacy.minimum": 0.1}, "adequacy.minimum"),
        ({"objective": "proportional"}, "proportional shares"),
        *(({"objective": kind}, "objective") for kind in ("nash", "p_norm", "leximin", "gini")),
        ({"objective.per": "person"}, "objective"),
        ({"measure": "coverage", "adequacy.household": 0.9}, "adequacy.household"),
    ],
)
def test_verify_checks_each_new_rule(overrides, rule):
    """The plain sum leaves the largest household with nothing."""
    run = fx.solve(one_food())
    if "measure" in overrides:
        run["utility"] = 0 * run.utility  # which would meet the floor
    claimed = run.assign_attrs(policy=fx.load(run, overrides=overrides).policy)
    assert rule in [breach.rule for breach in fx.verify(claimed)]


@needs_shared
@pytest.mark.thorough(usually=0)
def test_a_large_leximin_finishes_where_a_floor_lifts_a_few_above_the_rest(tmp_path):
    """The first level leaves the second a sliver of room, which HiGHS is slow to cross too."""
    folder = make_case(tmp_path / "case", 1000)
    run, first = (fx.solve(folder, overrides={"objective": n}) for n in ("leximin", "max_min"))
    assert "HiGHS took over" not in run.warnings and "Leximin stopped" not in run.warnings
    level = run.household_coverage.values
    assert level.min() == pytest.approx(first.household_coverage.values.min(), abs=1e-4)
    assert level.max() > level.min() + 0.01
