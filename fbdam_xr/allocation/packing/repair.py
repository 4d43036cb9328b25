"""What the search leaves amiss, mended by HiGHS among a few households at a time."""

from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.model.build import new_model
from fbdam_xr.allocation.model.stores import add_whole
from fbdam_xr.allocation.packing.hand_out import WHOLE, HandOut
from fbdam_xr.allocation.packing.own_rules import broken_joint_rules, joint_values
from fbdam_xr.allocation.packing.score_model import add_score, by_household, numbered
from fbdam_xr.allocation.packing.scores import MARGIN, WISHES_GIVE, Scores
from fbdam_xr.allocation.problem.definition import Firmness
from fbdam_xr.common.own_rules_model import add_own_rules
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

AT_A_TIME, OTHERS = 6, 18  # households that are short, and others to exchange with
MOST_CELLS, MOST_FOR_A_FLOOR = 40_000, 30
PER_CHANGE, ENOUGH = 0.01, 0.3  # for each pack, and the gap in the score at which to stop
NODES = 30  # which ends most solves, so that a run can be repeated
SECONDS_FOR_A_RULE, SECONDS_FOR_A_FLOOR = 20, 3


def repaired(
    hand_out: HandOut,
    baskets: np.ndarray,
    firmness: Firmness,
    rng: np.random.Generator,
    control: Control,
) -> np.ndarray:
    """For a rule, ever more households join in, and at last with wider bounds."""
    others = OTHERS
    wide = replace(hand_out, least=hand_out.lower, most=hand_out.upper, keeps_totals=False)
    while len(short := _short_of_a_rule(hand_out, baskets, rng)) and not control.interrupted:
        count = AT_A_TIME * others // OTHERS
        who = _with_others(hand_out, baskets, short[:count], others, Firmness.RULE, rng)
        for bounded in (hand_out, wide):
            if (found := _solved(bounded, baskets, who, Firmness.RULE, control)) is not None:
                break
        is_better = found is not None and len(_short_of_a_rule(hand_out, found, rng)) < len(short)
        baskets = baskets if found is None else found
        if not is_better:
            if len(who) == baskets.shape[1] or len(who) * len(baskets) > MOST_CELLS:
                return baskets
            others *= 4
    for firm in (Firmness.FLOOR, Firmness.SHARE):
        gaps = hand_out.shortfall(baskets, firm) * (firm >= firmness)
        short = np.argsort(gaps, kind="stable")[np.count_nonzero(gaps == 0) :]
        # Where many are short, the food is, and no exchange will mend that.
        for at in range(0, len(short) if len(short) <= MOST_FOR_A_FLOOR else 0, AT_A_TIME):
            who = _with_others(hand_out, baskets, short[at : at + AT_A_TIME], OTHERS, firm, rng)
            if (
                control.stop_reason
                or (found := _solved(hand_out, baskets, who, firm, control)) is None
            ):
                break
            baskets = found
    return baskets


def _short_of_a_rule(
    hand_out: HandOut, baskets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    short = np.flatnonzero(hand_out.shortfall(baskets, Firmness.RULE))
    if len(broken := broken_joint_rules(hand_out, baskets)) and (rules := hand_out.joint_rules):
        named = rules.terms[rules.terms.rule.isin(broken)].get("household", [0])
        short = np.append(short, rng.permutation(np.setdiff1d(named, short)))
    return short


def _with_others(
    hand_out: HandOut,
    baskets: np.ndarray,
    short: np.ndarray,
    count: int,
    firmness: Firmness,
    rng: np.random.Generator,
) -> np.ndarray:
    is_short = hand_out.shortfall(baskets, firmness) > 0
    others = np.setdiff1d(np.flatnonzero(~is_short), short)
    return np.union1d(short, rng.permutation(others)[:count])


@strict_arithmetic()
def _solved(
    hand_out: HandOut, baskets: np.ndarray, who: np.ndarray, firm: Firmness, control: Control
) -> np.ndarray | None:
    """With the fewest changes to the baskets of `who` that keep all that is this `firm`."""
    own, m, now = hand_out.among(who), new_model(), by_household(baskets[:, who], "item")
    floors = own.least_coverage.copy()
    if firm < Firmness.RULE:  # for a floor, nobody falls far below what it would otherwise have
        level = own.coverage(baskets[:, who]).mean(axis=0) - MARGIN
        floors[firm] = np.maximum(floors[firm], np.minimum(level, WISHES_GIVE * floors.max(axis=0)))
    own = replace(own, worth=0 * own.worth, bonus=None, least_coverage=floors)
    least, most = (by_household(bound, "item") for bound in (own.least, own.most))
    x = m.add_variables(least.clip(max=now), most.clip(min=now), name="allocation")
    add_whole(m, x, numbered(own.is_whole, "item"))
    lost = m.add_variables(0 * now, name="lost")
    m.add_constraints(x + lost >= now, name="lost")
    left = numbered(own.supply - baskets.sum(axis=1), "item").clip(min=0)
    may_stay = left.clip(min=numbered(own.supply - own.least_out, "item"))
    leftover = m.add_variables(0, may_stay if firm == Firmness.RULE else left, name="leftover")
    m.add_constraints(x.sum("household") + leftover == now.sum("household") + left, name="supply")
    if own.keeps_totals:
        planned, total = (own.is_whole @ amounts for amounts in (own.planned, now.values))
        packs = x @ numbered(1.0 * own.is_whole, "item")
        fewest = np.minimum(np.floor(planned + WHOLE), total)
        m.add_constraints(packs >= by_household(fewest), name="fewest")
        m.add_constraints(packs <= by_household(np.ceil(planned - WHOLE)), name="most")
    score = add_score(m, own, Scores(own, Firmness.SHARE), x, np.arange(len(who)), 1.0, firm)
    if rules := hand_out.joint_rules:
        terms = rules.terms
        is_free = (terms.variable == "leftover") | np.isin(terms.get("household", -1), who)
        if rules := rules.given(joint_values(hand_out, baskets), is_free.to_numpy()):
            utility = m.add_variables(0 * by_household(own.need, "nutrient"), name="utility")
            level = m["level"].isel(level=slice(len(own.need))).rename(level="nutrient")
            m.add_constraints(utility - level <= 0, name="utility")
            position = np.zeros(baskets.shape[1], int)
            position[who] = np.arange(len(who))
            add_own_rules(m, rules.moved("household", position))
    m.add_objective(score - (lost.sum() + leftover.sum()) * PER_CHANGE, sense="max")
    seconds = SECONDS_FOR_A_RULE if firm == Firmness.RULE else SECONDS_FOR_A_FLOOR
    options = {"mip_max_nodes": NODES, "mip_abs_gap": ENOUGH, "mip_feasibility_tolerance": 1e-8}
    with control.finishing(), control.within(seconds):
        values = highs.solve(m, SolverSettings(options=options), control).values
    if not values:
        return None
    found, amounts = baskets.copy(), values["allocation"].transpose("item", "household").values
    found[:, who] = np.where(own.is_whole[:, None], amounts.round(), amounts.clip(min=0))
    return found
