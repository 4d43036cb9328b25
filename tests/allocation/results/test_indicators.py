import pytest

import fbdam_xr as fx
from tests.support import dataset


def test_figures_worked_out_by_hand():
    # The bounds fix the plan. Shares of the 12 and 4 units are (3, 9) and (1, 3).
    plan = [[6, 6], [0, 2]]
    inputs = dataset(
        [10, 4], [[1, 0], [0, 1]], [[4, 12], [2, 8]], [1, 3], cost=[2, 1], lower=plan, upper=plan
    )
    run = fx.solve(inputs, {"budget": 5, "adequacy": {"nutrient": 0.5}, "measure": "utility"})
    assert run.coverage.values.ravel() == pytest.approx([1, 0.5, 0, 0.25])
    expected = {
        "total_allocated": 14,
        "mean_allocated": 7,
        "total_undistributed": 2,
        "total_purchased": 2,
        "total_spent": 4,
        "total_coverage": 1.75,
        "mean_coverage": 0.4375,
        "min_household_coverage": 0.375,
        "min_nutrient_coverage": 0.125,
        "min_pair_coverage": 0,
        "total_utility": 1,  # the second nutrient's 0.125 must be half of the mean
        "mean_deviation": 2,
        "max_household_deviation": 2,
        "max_item_deviation": 3,
        "max_pair_deviation": 3,
        "max_household_relative_deviation": 1,
        "max_item_relative_deviation": 0.5,
        "max_pair_relative_deviation": 1,
        "household_adequacy_gap": 0.0625,
        "nutrient_adequacy_gap": 0.3125,
        "pair_adequacy_gap": 0.4375,
        "household_floors_missed": 0,
        "nutrient_floors_missed": 1,
        "pair_floors_missed": 0,
        "household_floor_shortfall": 0,
        "nutrient_floor_shortfall": 0.21875 - 0.125,
        "pair_floor_shortfall": 0,
        "jain": 0.875**2 / (2 * (0.5**2 + 0.375**2)),
        "gini": 0.125 / (2 * 0.875),
        "coefficient_of_variation": 0.125 / 2**0.5 / 0.4375,
        "robin_hood": 0.0625 / 0.875,
        "fair_share_coverage": (0.75 + 0.5 + 0 + 0.25) / 4,
        "gain_over_fair_shares": 1.75 / 1.5 - 1,
        # The households have 1 and 3 people. The bounds cut plain shares to (3, 6) and (0, 2).
        "coverage_per_person": (0.5 + 3 * 0.375) / 4,
        "plain_coverage_per_person": 0.375,
        "donated_coverage_per_person": (2.5 / 4 / 2 + 3 * 0.375) / 4,
        "people_gaining": 1,
        "people_losing": 0,
        "worst_loss": 0,
        "least_energy_kept": float("nan"),  # no nutrient is energy
    }
    assert fx.indicators(run) == pytest.approx(expected, abs=1e-6, nan_ok=True)
