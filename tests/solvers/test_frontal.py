import numpy as np
import pytest

from fbdam_xr.solvers.bordered import frontal


@pytest.fixture(params=[0, 250], ids=["factored", "solved anew"], autouse=True)
def _either_solver(request, monkeypatch):
    monkeypatch.setattr(frontal, "SOLVED_ANEW_UP_TO", request.param)


@pytest.mark.parametrize("stages", [1, 4, 30])
@pytest.mark.parametrize("seed", range(3))
def test_it_solves_as_dense_factors_do(seed, stages):
    rng, size = np.random.default_rng(seed), 40
    unknowns = [rng.choice(size, 6, replace=False) for _ in range(5)]
    blocks = [root + root.T for root in rng.normal(size=(5, 6, 6))]
    ends, every = rng.integers(size, size=(2, 50)), np.arange(size)
    rows, columns = np.concatenate([*ends, every]), np.concatenate([*ends[::-1], every])
    values = np.concatenate([*[rng.normal(size=50)] * 2, rng.choice([-5.0, 5.0], size)])
    matrix, right = np.zeros((size, size)), rng.normal(size=size)
    for row, column, value in zip(rows, columns, values, strict=True):
        matrix[row, column] += value
    for at, block in zip(unknowns, blocks, strict=True):
        matrix[np.ix_(at, at)] += block
    fronts = frontal.Fronts(rng.integers(stages, size=size), unknowns, rows, columns)
    assert fronts.factor(blocks, values, float)(right) == pytest.approx(
        np.linalg.solve(matrix, right)
    )


def test_a_singular_matrix_has_no_finite_solution():
    none = np.empty(0, int)
    fronts = frontal.Fronts(np.zeros(2, int), [np.arange(2)], none, none)
    with np.errstate(all="ignore"):
        solution = fronts.factor([np.ones((2, 2))], np.empty(0), float)(np.array([1.0, 2.0]))
    assert not np.isfinite(solution).any()
