"""A supply chain's aims, each sought while the earlier ones are held."""

import xarray as xr

from fbdam_xr.common.solving import Solver
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.supply_chain import model
from fbdam_xr.supply_chain.case import FULL, by_node, is_uncertain, kind_of, may_differ
from fbdam_xr.supply_chain.policy import Policy

# How far an aim may slip while a later one is sought. Cones need some room inside.
HELD_WITHIN = {"linear": 1e-9, "level": 1e-6, "lowest": 1e-6, "worst": 1e-5}
MORE_ROOM = 1e-5  # for a second try, as the search for a rule stalls where there is next to none
NOISE = 1e-4  # a dual below this part of the largest counts as 0
_WORDS = {
    "level": "the most for the worst fed",
    "lowest": "the most even coverage",
    "worst": "the least cost",
    "expected": "the least expected cost",
}


def first_model(case: xr.Dataset, policy: Policy, kind: str = "") -> model.Built:
    """With the budget and the first aim.

    Only costs are uncertain, so by the minimax theorem no rule beats the robust plan's worst cost.
    The far smaller robust model therefore finds every aim but the last, and its bound holds.
    """
    kind = kind or kind_of(policy).replace("adaptive", "robust")
    built = model.build(case, kind, policy.band, policy.budget, even=policy.objective == "even")
    if policy.budget is not None:
        built.hold_levels(0.0 * built.fed, built.fed)
    built.aim_at("worst" if policy.budget is None else "level")
    return built


def best_plan(solver: Solver, case: xr.Dataset, policy: Policy) -> tuple[Outcome, Outcome]:
    """The first aim's outcome, which has the bound, and the last aim's."""
    if not may_differ(case, policy):
        return _in_turn(solver, case, policy)
    if policy.budget is not None:
        one = solver.solve(first_model(case, policy).m, "Trying one ration for all")
        is_enough = one.status is Status.OPTIMAL and one.bound >= FULL
        return _in_turn(solver, case if is_enough else by_node(case), policy)
    first, last = _in_turn(solver, case, policy)
    if first.status is Status.INFEASIBLE:
        return _in_turn(solver, by_node(case), policy)
    return first, last


def leximin(solver: Solver, built: model.Built) -> tuple[list[Outcome], xr.DataArray]:
    """Each round's outcome, and the levels that were reached, which `built` then holds.

    A round raises all levels that are still free. One with a positive dual cannot rise further
    unless another falls, so it stays there. That takes about one round for each distinct level.
    """
    free, reached, rounds = built.fed, 0.0 * built.fed, []
    built.aim_at("level")
    while free.any():
        built.hold_levels(reached, free)
        rounds.append(found := solver.solve(built.m, f"Finding {_WORDS['level']}"))
        if found.status is not Status.OPTIMAL:
            break
        reached = reached.where(~free, held(built, "level", found))
        price = abs(found.duals["level"]).where(free, 0.0)
        free = free & (price < NOISE * price.max()) & (found.bound < FULL)
    built.hold_levels(reached)
    return rounds, reached


def held(built: model.Built, aim: str, best: Outcome) -> float:
    within = HELD_WITHIN[aim if "risk" in built.m.variables else "linear"]
    return best.bound - within * max(abs(best.bound), 1e-3)


def _in_turn(solver: Solver, case: xr.Dataset, policy: Policy) -> tuple[Outcome, Outcome]:
    pareto = policy.method.startswith("pareto") and is_uncertain(case)
    aims = ["worst", "expected"] if pareto else ["worst"]
    found, reached, least = list[Outcome](), None, dict[str, float]()
    if policy.budget is not None:
        found, reached = leximin(solver, first_model(case, policy))
        aims.insert(0, "lowest")
    aim = "level"
    while aims and all(each.status is Status.OPTIMAL for each in found):
        aim = aims.pop(0)
        tries = [(each, 0.0) for each in _most_alike_first(case, reached, aim)]
        if not aims and reached is not None and kind_of(policy) == "adaptive":
            tries.append((case, MORE_ROOM))
        for trial, room in tries:
            built = first_model(trial, policy, "" if aims else kind_of(policy))
            if reached is not None:
                built.hold_levels(reached - room)
            for earlier, value in least.items():
                built.m.add_constraints(built.gain(earlier) >= value - room, name=f"held_{earlier}")
            built.aim_at(aim)
            outcome = solver.solve(built.m, f"Finding {_WORDS[aim]}")
            if outcome.status is Status.OPTIMAL:
                case = trial
                least |= {aim: held(built, aim, outcome)} if aims else {}
                break
        found.append(outcome)
    if len(found) > 1 and found[-1].status is not Status.OPTIMAL:
        found.pop()
        solver.warnings.add(
            [f"The search among equally good plans for {_WORDS[aim]} did not finish."]
        )
    return found[0], found[-1]


def _most_alike_first(case: xr.Dataset, reached: xr.DataArray | None, aim: str) -> list[xr.Dataset]:
    """Once the levels are held: one ration for all, one for the fully fed, and each their own."""
    if aim != "lowest" or reached is None or "node" not in reached.dims or "alike" in case:
        return [case]
    everyone = case.eaters > 0
    full = everyone & (reached >= FULL - HELD_WITHIN["level"])
    groups = [everyone]
    if (full.sum("node") > 1).any() and (full != everyone).any():
        groups.append(full)
    return [*(case.assign(alike=group) for group in groups), case]
