"""`rules=` and `build_model`, against tables of bounds, brute force and linopy's own solve."""

import itertools
import json
import re

import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.allocation.ledger import random_case
from tests.support import ROOT, SIX_DIALS, cli, dataset, one_line, random_inputs, random_policy

NETWORK, RELIEF, MONTH = (ROOT / "inputs" / name for name in ("network", "relief", "month"))
MISTYPED = xr.DataArray([1, 0], {"household": ["H1", "H71"]})


def rule(constraint, name="mine"):
    return lambda m, inputs: m.add_constraints(constraint(m), name=name)


def solved(m):
    assert m.solve("highs", output_flag=False, mip_rel_gap=1e-7)[0] == "ok"
    return m.objective.value


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(("seed", "units"), list(enumerate(["continuous", "rounded", "whole"] * 3)))
def test_a_rule_gives_the_optimum_of_the_same_table_of_bounds(seed, units):
    inputs, policy = random_inputs(seed, bounds=False), random_policy(seed) | {"units": units}
    policy["equity"] |= {"pair": None, "item": None}
    most = inputs.members + 0.5
    table = fx.solve(inputs.assign(upper=most.where(inputs["item"] == "i1", np.inf)), policy)
    run = fx.solve(
        inputs, policy, rules=rule(lambda m: 2 * m["allocation"].sel(item="i1") <= 2 * most)
    )
    assert (run.status, run.engine) == (table.status, table.engine)
    assert run.objective == pytest.approx(table.objective, abs=1e-6, nan_ok=True)
    fx.save(run, "run.nc")
    assert fx.verify("run.nc") == []
    cli("solve", "run.nc", "-o", "again.nc")
    assert fx.open_run("again.nc").objective == pytest.approx(run.objective, abs=1e-6, nan_ok=True)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:Auxiliary coordinate")
def test_rules_on_every_variable_give_what_linopy_gives_for_the_built_model(seed):
    inputs = random_inputs(seed, bounds=False).isel(household=[0, 1, 1, 1, 2])
    inputs = inputs.assign_coords(household=list("abcde"))
    policy = {
        "budget": 6,
        "equity": {"item": 1.2},
        "adequacy": {"household": 0.4},
        "solver": {"gap": 1e-7},
    }

    def rules(m, _):
        x = m["allocation"]
        m.add_constraints(x.sel(household="b").sum() <= 0.5 * x.sel(household="c").sum(), name="b")
        m.add_constraints(m["purchase"].sum() <= 1.5, name="van")
        m.add_constraints(m["utility"].sel(nutrient="n0").sum() <= 2, name="n0")
        m.add_constraints(
            m["leftover"].sel(item="i0") >= 0.1 * m["available"].sel(item="i0"), name="kept"
        )

    run, m = fx.solve(inputs, policy, rules=rules), fx.build_model(inputs, policy)
    assert list(m["allocation"].indexes["household"]) == list("abcde")
    assert m["allocation"].dims == ("item", "household")
    rules(m, inputs)
    assert (run.status, run.objective) == ("optimal", pytest.approx(solved(m), abs=1e-5))
    assert solved(fx.build_model(run)) == pytest.approx(run.objective, abs=1e-5)
    assert (
        run.allocation.sel(household="b").sum()
        <= 0.5 * run.allocation.sel(household="c").sum() + 1e-6
    )


def test_in_whole_units_it_is_the_best_of_every_plan():
    inputs = dataset([3, 2], [[4], [7]], [[9, 20]], [1, 2])
    one_each = rule(lambda m: m["allocation"].sum("item") <= 2)
    plans = [np.reshape(x, (2, 2)) for x in itertools.product(range(4), repeat=4)]
    kept = [x for x in plans if (x.sum(1) <= [3, 2]).all() and (x.sum(0) <= 2).all()]
    best = max(np.minimum([4, 7] @ x / [9, 20], 1).sum() for x in kept)
    assert fx.solve(inputs, {"units": "whole"}, rules=one_each).objective == pytest.approx(best)


def test_shadow_prices_respect_a_rule():
    inputs = dataset([4, 4], [[2], [1]], [[100]], [1])
    run = fx.solve(inputs, rules=rule(lambda m: m["allocation"].sum() <= 6))
    # One more of the first displaces one of the second, of which some is left.
    assert run.shadow_price_stock.values == pytest.approx([0.01, 0], abs=1e-7)
    assert 'own rule "mine"' in fx.diagnose(run).binding.index


def test_rounding_keeps_a_rule_that_some_rounding_can():
    def pairs(m):
        return m["allocation"].sel(item=["milk", "eggs", "oats"]).sum("item") <= 9

    run = fx.solve(SIX_DIALS, {"units": "rounded", "equity": {"item": 0.6}}, rules=rule(pairs))
    assert run.status == "optimal"
    assert run.allocation.sel(item=["milk", "eggs", "oats"]).sum("item").max() <= 9 + 1e-6
    assert "own rule" not in run.warnings


def test_a_pack_stays_on_the_shelf_where_a_rule_needs_that():
    inputs = dataset([3], [[1]], [[9, 9]], [1, 1])
    equal = rule(
        lambda m: m["allocation"].sel(household="h0") == m["allocation"].sel(household="h1"),
        "equal",
    )
    run = fx.solve(inputs, {"units": "rounded"}, rules=equal)
    assert run.fractional_allocation.values.ravel() == pytest.approx([1.5, 1.5])
    assert run.allocation.values.ravel().tolist() == [1, 1]


def test_verify_checks_the_stored_coefficients(folder):
    run = fx.solve(folder, rules=rule(lambda m: m["allocation"].sum("item") <= 4)).copy(deep=True)
    run["allocation"] *= 1.01
    assert 'own rule "mine"' in [breach.rule for breach in fx.verify(run)]
    run["own_rule_upper"] += 9
    assert "inputs" in [breach.rule for breach in fx.verify(run)]


@pytest.mark.thorough(usually=0)
def test_a_conflict_names_only_the_rules_in_it(folder):
    def rules(m, _):
        m.add_constraints(m["allocation"].sel(item="oats", household="H2") >= 8, name="big_order")
        m.add_constraints(m["allocation"].sum() <= 99, name="idle")

    run = fx.solve(folder, {"equity": {"item": 0.1}}, rules=rules)
    assert run.status == "infeasible"
    assert json.loads(run.conflicts)[0].endswith('together: equity.item, own rule "big_order".')
    found = fx.diagnose(run)
    assert 'own rule "big_order"' in one_line(str(found))
    assert found.fixes
    assert all(fx.solve(run, overrides=fix.overrides).status == "optimal" for fix in found.fixes)


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        (
            rule(lambda m: m["allocation"].sel(item="oat") <= 1),
            r'line \d+: there is no item "oat". Did you mean "oats"',
        ),
        (rule(lambda m: m["allocation"].sel(item=["oats", "x"]) <= 1), "not among the items"),
        (rule(lambda m: m["allocations"] <= 1), "A rule may use the variables allocation"),
        (rule(lambda m: m["allocation"] * m["allocation"] <= 1), "not linear"),
        (rule(lambda m: 1 / m["allocation"] <= 1), "not linear"),
        (rule(lambda m: abs(m["allocation"]) <= 1), "not linear"),
        (lambda m, _: m.add_variables(name="y"), "adds or removes the variables y"),
        (lambda m, _: setattr(m, "objective", m["purchase"].sum()), "replaces the objective"),
        (lambda m, _: m.add_objective(m["purchase"] * m["purchase"]), "not linear"),
        (lambda m, _: m.add_objective(m["utility"], sense="min"), "charges for utility"),
        (lambda m, _: m.add_objective(m["purchase"], sense="up"), "neither min nor max"),
        (
            rule(lambda m: m["allocation"].isel(item=[0]) + m["allocation"].isel(item=[1]) <= 1),
            "labels of its terms differ",
        ),
        (rule(lambda m: m["allocation"].sum("item") <= MISTYPED), "Check their spelling"),
        (rule(lambda m: (m["allocation"] * MISTYPED).sum() <= 1), "Check their spelling"),
        (rule(lambda m: m["purchase"] <= m["purchase"].upper * np.nan), "a number is missing"),
        (lambda m: None, "def rules"),
        ("milk <= 3", "def rules"),
    ],
)
def test_a_bad_rule_gets_a_clear_error(folder, rules, said):
    with pytest.raises(fx.InputError, match=said):
        fx.solve(folder, rules=rules)


@pytest.mark.thorough(usually=0)
def test_stored_rules_are_never_lost_or_misapplied(folder, caplog):
    run = fx.solve(folder, rules=rule(lambda m: m["allocation"].sum("item") <= 4), output="run.nc")
    with pytest.raises(fx.InputError, match="tables cannot hold own rules"):
        fx.convert(run, "tables")
    with pytest.raises(fx.InputError, match='there is no household "H17"'):
        fx.solve(fx.load(run).sel(household=["H1", "H2"]))
    looser = fx.solve(run, rules=rule(lambda m: m["allocation"].sum("item") <= 5))
    assert "replaced: mine" in caplog.text
    assert looser.allocation.sum("item").max() == pytest.approx(5)
    assert fx.solve(fx.load(run).drop_dims(["own_rule", "own_term"])).objective > looser.objective
    sweep = fx.sweep("run.nc", vary={"budget": [0, 9]}, workers=1)
    assert sweep.allocation.sum("item").max() <= 4 + 1e-6
    assert fx.verify(sweep) == []
    fx.export(run, "model.lp")
    assert "own_mine" in (folder.parent / "model.lp").read_text()
    fx.export(run, "plan.xlsx")
    fx.report(run, "plan.html", anonymous=True)
    assert "H17" not in (folder.parent / "plan.html").read_text()


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("units", ["continuous", "rounded"])
def test_a_rule_can_span_periods(units):
    def rules(m, _):
        m.add_constraints(m["allocation"].isel(item=0).sum("period") <= 2, name="month")

    policy = {"days": 7, "budget": 20, "units": units}
    run = fx.solve(MONTH, policy, rules=rules)
    assert run.allocation.isel(item=0).sum("period").max() == pytest.approx(2)
    m = fx.build_model(MONTH, policy | {"units": "continuous"})
    assert set(m["allocation"].dims) == {"period", "item", "household"}
    rules(m, None)
    assert solved(m) == pytest.approx(run.objective, rel=1e-5 if units == "continuous" else 1e-2)


@pytest.mark.thorough(usually=0)
def test_with_scenarios_the_values_that_a_rule_could_falsify_are_left_out():
    inputs = random_case(1, ["scenario"])[0]
    run = fx.solve(inputs, {"budget": 3}, rules=rule(lambda m: m["allocation"].sum() <= 5))
    assert (run.status, float(run.allocation.sum())) == ("optimal", pytest.approx(5))
    assert run.value_of_information.isnull()
    assert "own rules may tie the scenarios" in run.warnings
    assert "Optimal" in fx.show(run)


@pytest.mark.thorough(usually=0)
def test_the_supply_chain_takes_rules_in_its_own_units():
    nominal = {"method": "nominal"}
    first = fx.solve(NETWORK, overrides=nominal)
    food = first.ration.sum("period").idxmax().item()
    most = 0.8 * float(first.ration.sel(commodity=food).max())
    table = fx.solve(NETWORK, overrides=nominal | {f"ration.most.{food}": most})
    rules = rule(lambda m: m["ration"].sel(commodity=food) <= most)
    run = fx.solve(NETWORK, overrides=nominal, rules=rules, output="run.nc")
    assert first.objective < run.objective == pytest.approx(table.objective, rel=1e-6)
    assert fx.solve("run.nc").objective == pytest.approx(run.objective)
    rules(m := fx.build_model(NETWORK, overrides=nominal), None)
    assert solved(m) == pytest.approx(run.objective, rel=1e-6)
    assert 'own rule "mine"' in [b.rule for b in fx.verify(run.assign(ration=first.ration))]
    none = fx.solve(NETWORK, overrides=nominal, rules=rule(lambda m: m["purchase"].sum() <= 1))
    assert 'the requirements, own rule "mine"' in json.loads(none.conflicts)[0]
    with pytest.raises(fx.InputError, match="own rules cannot bind"):
        fx.solve(run, overrides={"method": "adaptive"})


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    "constraint",
    [
        lambda m: m["stock"].isel(site=-1, aid=0) >= 40,
        lambda m: m["opened"].sum() <= 1,
        lambda m: m["assignment"].isel(area=0).sum("site") <= 0.1,
    ],
)
def test_prepositioning_takes_rules_in_its_own_units(constraint):
    run, m = fx.solve(RELIEF, rules=rule(constraint), output="run.nc"), fx.build_model(RELIEF)
    m.add_constraints(constraint(m))
    assert (run.status, run.objective) == ("optimal", pytest.approx(solved(m), rel=2e-4))
    assert fx.verify("run.nc") == []
    assert "Optimal" in fx.show("run.nc")


@pytest.mark.thorough(usually=0)
def test_prepositioning_names_a_rule_that_the_budget_cannot_keep():
    run = fx.solve(
        RELIEF, overrides={"budget.before": 1}, rules=rule(lambda m: m["opened"].sum() >= 1)
    )
    assert run.status == "infeasible"
    assert json.loads(run.conflicts)[0].endswith('budget.before, own rule "mine".')
    assert "budget.before" in one_line(fx.show(run))


@pytest.mark.thorough(usually=0)
def test_the_documented_names_are_those_of_the_models():
    limited = fx.load(SIX_DIALS).assign(
        limit_content=lambda d: xr.ones_like(d.stock).expand_dims(limit=["kg"], axis=1),
        limit_amount=lambda d: 999 * d.members.expand_dims(limit=["kg"]),
    )
    models = [fx.build_model(source) for source in (limited, MONTH, NETWORK, RELIEF)]
    models.append(fx.build_model(NETWORK, overrides={"budget": 250_000}))
    names = {name for m in models for name in (*m.variables, *m.constraints)}
    page = (ROOT / "docs" / "own-rules.md").read_text(encoding="utf-8")
    table = page.partition("| model | further variables")[2].partition("\n\n")[0]
    unused = {"lot", "transfer", "transfer_capacity", "least_stock", "available"}
    assert set(re.findall(r"`(\w+)`", table)) - unused <= names
