"""A stated bound is never on the wrong side of the optimum, and `infeasible` is never false."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache

import linopy
import numpy as np
import psutil
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr.common.solving import verdict
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.settings import SolverSettings
from tests.allocation.textbook import Textbook
from tests.support import ROOT, dataset, random_inputs, random_policy

OTHERS = ["scip", "cbc", "glpk", "gurobi", "cplex", "xpress", "copt"]
CLARABEL_TOLERANCES = ("tol_feas", "tol_gap_abs", "tol_gap_rel", "tol_infeas_rel", "tol_ktratio")
# For each engine: loose, tight and cut short.
OPTIONS = {
    "block": [{}],
    "highs": [
        {"dual_feasibility_tolerance": 0.3, "presolve": "off"},
        {"solver": "ipx", "ipm_optimality_tolerance": 0.2, "run_crossover": "off"},
        {"solver": "pdlp", "kkt_tolerance": 0.01},
        {"objective_bound": 1000.0},
        {"objective_bound": -1000.0},
        {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10},
        {"simplex_iteration_limit": 5, "mip_max_nodes": 1},
        {"time_limit": 1e-3},
    ],
    "clarabel": [
        dict.fromkeys(CLARABEL_TOLERANCES, 0.2),
        dict.fromkeys(CLARABEL_TOLERANCES, 1e-3),
        dict.fromkeys(CLARABEL_TOLERANCES, 1e-13),
        {"max_iter": 4, "reduced_tol_infeas_rel": 1e3, "reduced_tol_ktratio": 1e3},
        {"max_iter": 8},
    ],
    "scip": [{"numerics/dualfeastol": 0.1}, {"limits/gap": 0.5}, {"limits/solutions": 1}],
    "cbc": [{"dualT": 0.3}, {"allowableGap": 5}, {"cutoff": -1000}, {"maxIterations": 2}],
    "glpk": [{"mipgap": 0.5}, {"tmlim": 0}, {"exact": ""}],
    "gurobi": [{"OptimalityTol": 0.01}, {"Cutoff": 1000}, {"SolutionLimit": 1}, {"TimeLimit": 0}],
    "cplex": [
        {"simplex.tolerances.optimality": 0.1},
        {"timelimit": 0},
        {"mip.limits.solutions": 1},
    ],
    "xpress": [{"optimalitytol": 0.1}, {"miprelstop": 0.5}, {"lpiterlimit": 2}],
    "copt": [{"DualTol": 1e-4}, {"RelGap": 0.5}, {"TimeLimit": 1e-4}],
}


def engines(names):
    """.ci/run installs the other solvers for the slower tests, where none may skip."""
    slow = pytest.mark.thorough(usually=0)
    return [pytest.param(name, marks=[slow] * (name in OTHERS[1:])) for name in names]


@pytest.fixture
def engine(request):
    if request.param in OTHERS and request.param not in linopy.available_solvers:
        assert not os.environ.get("FBDAM_XR_NEEDS_SOLVERS"), f"{request.param} is missing"
        pytest.skip(f"{request.param} is not installed")
    return request.param


@cache
def case_and_optimum(seed, units):
    inputs, policy = random_inputs(seed, households=3), random_policy(seed) | {"units": units}
    return inputs, policy, Textbook(fx.load(inputs), policy).best()


def assert_true_verdict(run, optimum):
    if optimum is not None:
        assert run.status != "infeasible"
        assert not run.bound < optimum - 1e-5 * max(abs(optimum), 1)
    if run.status == "optimal":
        gap = json.loads(run.policy)["solver"]["gap"]
        assert run.objective == pytest.approx(optimum, rel=gap + 1e-5, abs=gap + 1e-5)


def check_random_cases(engine, examples):
    @settings(max_examples=examples, phases=[Phase.generate])  # shrinking would take hours
    @given(
        seed=st.integers(0, 60),
        units=st.sampled_from(["continuous", "whole"][: 1 if engine == "block" else 2]),
        options=st.sampled_from([{}, *OPTIONS[engine]]),
        gap=st.sampled_from([0, 1e-4, 0.3]),
        checks=st.sampled_from([math.inf, math.inf, 2, 6, 15]),
    )
    def check(seed, units, options, gap, checks):
        inputs, policy, optimum = case_and_optimum(seed, units)
        asked = iter(range(10**9))
        # A clock that runs out when it has been read so often is the same on every machine.
        clock = property(lambda _: math.inf if next(asked) < checks else 0.0)
        with pytest.MonkeyPatch.context() as patch:
            if checks < math.inf:
                patch.setattr(Control, "seconds_left", clock)
                patch.setattr(Control, "finishing", _finishing(patch, clock))
            solver = {"engine": engine, "options": options, "gap": gap}
            assert_true_verdict(fx.solve(inputs, policy | {"solver": solver}), optimum)

    check()


def _finishing(patch, clock):
    @contextmanager
    def finishing(_):
        patch.setattr(Control, "seconds_left", math.inf)
        yield
        patch.setattr(Control, "seconds_left", clock)

    return finishing


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("engine", ["block", "highs", "clarabel"], indirect=True)
def test_a_bound_holds_under_any_settings(engine):
    check_random_cases(engine, examples=8)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("engine", OPTIONS, indirect=True)
def test_a_bound_holds_in_many_more_cases(engine):
    check_random_cases(engine, examples=60 if engine in ("highs", "clarabel") else 15)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("engine", engines(OTHERS), indirect=True)
@pytest.mark.parametrize("units", ["continuous", "whole"])
def test_another_solver_proves_the_optimum_and_infeasibility(engine, units, capfd):
    inputs, policy = random_inputs(3, bounds=False), {"budget": 4, "units": units}
    solver = {"solver": {"engine": engine, "time_limit": 60}}
    run = fx.solve(inputs, policy | solver)
    assert (run.status, run.engine) == ("optimal", engine)
    assert run.objective == pytest.approx(fx.solve(inputs, policy).objective, rel=1e-4)
    inputs["upper"][:, 0] = 0
    impossible = {"equity": {"item": 0.01}, "units": units}
    assert fx.solve(inputs, impossible | solver).status == "infeasible"
    assert capfd.readouterr().out == ""


def hard_to_prove():
    """A plan is found at once, and a proof takes hours. It is small enough for a free licence."""
    rng = np.random.default_rng(0)
    content, need = rng.uniform(1, 9, (20, 8)), rng.uniform(22, 40, (8, 16))
    return dataset(np.full(20, 5), content, need, np.ones(16))


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("engine", OTHERS, indirect=True)
def test_another_solver_keeps_its_plan_at_a_time_limit(engine):
    solver = {"engine": engine, "gap": 0, "time_limit": 8}
    run = fx.solve(hard_to_prove(), {"units": "whole", "solver": solver})
    assert (run.status, run.termination) == ("feasible", "time_limit")
    assert run.objective > 0.8 * run.bound


@pytest.mark.thorough(usually=0)
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("engine", [name for name in OTHERS if name != "xpress"], indirect=True)
def test_another_solver_keeps_its_plan_at_ctrl_c(engine):
    """Xpress ends the whole process itself."""
    policy = {"units": "whole", "solver": {"engine": engine, "gap": 0}}
    fx.save(fx.load(hard_to_prove(), policy), "hard.nc")
    with subprocess.Popen(
        [sys.executable, "-m", "fbdam_xr", "solve", "hard.nc", "-o", "run.nc", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        _wait_for_processor_seconds(process.pid, 12)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        report = json.loads(process.communicate(timeout=120)[0])
    # GLPK's command dies at Ctrl-C, before it has written anything.
    assert report["status"] == ("stopped" if engine == "glpk" else "feasible")
    assert report["termination"] == "interrupted"


def _wait_for_processor_seconds(pid, seconds):
    process = psutil.Process(pid)
    while sum(p.cpu_times().user for p in [process, *process.children()]) < seconds:
        assert process.status() != psutil.STATUS_ZOMBIE
        time.sleep(0.2)


def test_loose_tolerances_on_the_relief_example():
    options = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 0.01)
    overrides = {"solver.engine": "clarabel", "solver.options": options}
    run = fx.solve(ROOT / "inputs" / "relief", overrides=overrides)
    assert not run.bound < 510.60 and "no proof" in run.warnings


def test_a_plan_that_beats_its_bound_refutes_it():
    assert verdict(10.0, 9.0, 1e-4, infeasible=False)["status"] == "feasible"
    assert verdict(10.0, 10 - 1e-8, 1e-4, infeasible=False)["status"] == "optimal"


def test_a_tiny_coefficient_reaches_highs():
    m = linopy.Model()
    x, y = m.add_variables(0, 1e10, name="x"), m.add_variables(0, 100, name="y")
    m.add_constraints(y - 5e-10 * x <= 0)
    m.add_objective(1 * y, sense="max")
    assert highs.solve(m, SolverSettings(), Control()).bound == pytest.approx(5)


def test_without_hipo_it_says_so_and_takes_the_next_fastest(monkeypatch, caplog):
    set_option, asked = highs._set_option, []

    def without_hipo(solver, name, value):
        asked.append(value)
        return value != "hipo" and set_option(solver, name, value)

    monkeypatch.setattr(highs, "_set_option", without_hipo)
    monkeypatch.setattr(highs, "_has_hipo", cache(highs._has_hipo.__wrapped__))
    monkeypatch.setattr(highs, "IPX_UP_TO", 0)
    monkeypatch.setattr(highs, "SIMPLEX_UP_TO", 0)
    assert fx.solve(random_inputs(3), {"solver": {"engine": "highs"}}).status == "optimal"
    assert "lacks HiPO" in caplog.text and "ipx" in asked


@pytest.mark.parametrize(
    "option", [{"direct_solve_method": "x"}, {"chordal_decomposition_merge_method": "x"}]
)
def test_a_bad_value_for_clarabel_is_bad_input(option):
    with pytest.raises(fx.InputError, match="Clarabel does not take"):
        fx.solve(random_inputs(3), {"solver": {"engine": "clarabel", "options": option}})


@pytest.mark.thorough(usually=3)
@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("glpk", {"wlp": "out.lp"}),
        ("glpk", {"o": 5}),
        ("glpk", {"seed": "1 --wlp out.lp"}),
        ("cbc", {"solution": "out"}),
        ("cbc", {"SOLU": 1}),
        ("cbc", {"solve": "export"}),
        ("cbc", {"cppGenerate": 1}),
        ("gurobi", {"Record": 1}),
        ("gurobi", {"GURO_PAR_DUMP": 1}),
        ("cplex", {"workdir": "out"}),
        ("cplex", {"output.clonelog": 1}),
        ("xpress", {"tuneroutputpath": "out"}),
        ("knitro", {"outmode": 1}),
    ],
)
def test_no_option_touches_files_yet_a_run_that_holds_one_opens(small_run, engine, options):
    policy = json.loads(small_run.policy)
    policy["solver"] |= {"engine": engine, "options": options}
    fx.save(small_run.assign_attrs(policy=json.dumps(policy)), "theirs.nc")
    assert "Optimal plan" in fx.show("theirs.nc")
    with pytest.raises(fx.InputError, match="read or write files"):
        fx.solve("theirs.nc")


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("scip", {"randomization/randomseedshift": 3}),
        *(
            pytest.param(*case, marks=pytest.mark.thorough(usually=0))
            for case in [
                ("glpk", {"seed": 3, "dual": ""}),
                ("cbc", {"log": 0, "preprocess": "off", "primalTolerance": 1e-8}),
                ("gurobi", {"BranchDir": 1, "FlowPathCuts": 0, "io_api": "direct"}),
                ("cplex", {"mip.cuts.pathcut": 1}),
            ]
        ),
    ],
    indirect=["engine"],
)
def test_harmless_options_still_work(engine, options):
    policy = {"units": "whole", "solver": {"engine": engine, "options": options}}
    assert fx.solve(random_inputs(3, bounds=False), policy).status == "optimal"
