"""The fits against published figures, and each counterpart against its inner problem."""

import math

import linopy
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import fbdam_xr as fx
from fbdam_xr import ambiguity
from fbdam_xr.ambiguity.divergences import REFERENCES
from fbdam_xr.common.worst_odds import least_on_grid

FORMS = {name: ambiguity.exact(name) for name in REFERENCES} | {
    "icv": ambiguity.infimal_convolution([0.4, 0.2, 0.9]),
    "ls_icv": ambiguity.ls_icv("hellinger"),
    "ls_pl": ambiguity.ls_pl(),
    "ls_pl with a pole": ambiguity.ls_pl("chi2", 7, up_to=4),
    "ls_pl of one's own": ambiguity.ls_pl(lambda z: z * math.log(z) + (z - 1) ** 2),
    "points": ambiguity.piecewise([[0.2, 0.5], [1, 0], [1.5, 0.1], [2, 1]]),
    "smoothed": ambiguity.smoothed(),
    "smoothed coarsely": ambiguity.smoothed("j", 2),
}


def along(values):
    return xr.DataArray(values, {"scenario": [f"s{n}" for n in range(len(values))]})


def counterpart(values, q, phi, sense, **size):
    m = linopy.Model()
    fixed = m.add_variables(along(values), along(values))
    worst = ambiguity.worst_expectation(m, fixed, along(q)[::-1], phi, sense=sense, **size)
    m.add_objective(worst, sense=sense)
    assert m.solve()[1] == "optimal"
    return m.objective.value


def test_the_fit_errors_are_the_reference_ones():
    fit = ambiguity.ls_icv()
    assert (fit.tail, ambiguity.fit_error(fit)) == pytest.approx((0.527548, 4.8435e-2), rel=1e-4)
    errors = [ambiguity.fit_error(ambiguity.ls_pl(pieces=n)) for n in range(1, 8)]
    reference = [4.727e-2, 3.895e-3, 9.009e-4, 3.180e-4, 1.479e-4, 7.968e-5, 4.791e-5]
    assert errors == pytest.approx(reference, rel=1e-3)


def test_smoothing_is_its_definition_and_improves_the_fit():
    sharp, smooth, w = FORMS["ls_pl"], FORMS["smoothed"], np.linspace(0, 3, 300_001)
    for z in (0, 0.41, 1, 1.4, 3.01):
        assert smooth(z) == pytest.approx(
            (sharp(w) + smooth.stiffness * (z - w) ** 2 / 2).min(), abs=1e-6
        )
    error = quad(lambda z: (smooth(z) - FORMS["kl"](z)) ** 2, 0, 3, points=sharp.ratios, limit=200)
    assert ambiguity.fit_error(smooth) == pytest.approx(error[0], rel=1e-3)
    assert error[0] < ambiguity.fit_error(sharp)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.thorough(usually=3)
def test_the_counterpart_equals_the_inner_problem(name, seed):
    rng, phi = np.random.default_rng(seed), FORMS[name]
    values, q = rng.normal(size=5), rng.dirichlet(np.full(5, 3) * [seed != 2, 1, 1, 1, 1])
    sense, sign = [("max", 1), ("min", -1)][seed % 2]
    size = {"radius": [0.02, 0.13, 0.5, 2][seed], "most_ratio": 1.8 if seed == 1 else None}
    inner = least_on_grid(sign * values, q, phi, size["radius"], size["most_ratio"] or np.inf, 200)
    assert counterpart(values, q, phi, sense, **size) == pytest.approx(sign * inner, abs=1e-4)
    p = ambiguity.worst_probabilities(along(values), along(q), phi, sense=sense, **size).values
    assert p @ values == pytest.approx(sign * inner, abs=1e-4)
    nearer = 1 + (p[q > 0] / q[q > 0] - 1) * (1 - 1e-6)
    assert q[q > 0] @ phi(nearer) <= size["radius"] * 1.001


def test_variation_worked_by_hand():
    """A radius of 0.2 moves 0.1 from the best scenario to the worst."""
    assert counterpart([1, 5, 9], [0.2, 0.5, 0.3], "variation", "max", radius=0.2) == pytest.approx(
        4.6
    )


def test_a_ratio_gives_the_papers_radius():
    values, q = np.arange(10.0) ** 2, np.full(10, 0.1)
    by_ratio = counterpart(values, q, FORMS["ls_pl"], "min", most_ratio=3)
    assert by_ratio == pytest.approx(
        counterpart(values, q, FORMS["ls_pl"], "min", radius=0.12958369)
    )


def test_there_is_one_worst_case_for_each_label_of_other_dimensions():
    values, m = along([1.0, 5]) * xr.DataArray([1, -1], {"town": ["Ash", "Elm"]}), linopy.Model()
    size = {"sense": "max", "radius": 0.5}
    worst = ambiguity.worst_expectation(
        m, m.add_variables(values, values), along([0.5, 0.5]), "variation", **size
    )
    m.add_objective(worst.sum(), sense="max")
    m.solve()
    assert worst.solution.values == pytest.approx([2, -4])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: counterpart([1, 2], [0.5, 0.6], "kl", "max", radius=1), "sum to 1.1"),
        (lambda: counterpart([1, 2], [1.5, -0.5], "kl", "max", radius=1), "negative"),
        (lambda: counterpart([1, 2], [0.5, 0.5], "kl", "max", radius=-1), "radius: -1"),
        (lambda: counterpart([1, 2], [0.5, 0.5], "kl", "max"), "radius: is missing"),
        (lambda: counterpart([1, 2], [0.5, 0.5], abs, "max", radius=1), "fit your own"),
        (lambda: ambiguity.ls_pl(lambda z: abs(z - 1) ** 0.5), "not convex"),
        (lambda: counterpart([1, 2], [0.5, 0.5], FORMS["ls_pl"], "max", most_ratio=8), "up_to=8"),
        (lambda: ambiguity.ls_icv(lambda z: z * z), "not 0 at 1"),
        (lambda: ambiguity.piecewise([[0, 1], [1, 0], [2, 1], [3, 1.2]]), "not convex"),
        (lambda: ambiguity.piecewise([[0, 1], [2, 1]]), "not 0 at 1"),
        (lambda: ambiguity.infimal_convolution([1, 0]), "above 0"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(fx.InputError, match=cause):
        call()
