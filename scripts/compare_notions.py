"""Print the table in docs/fairness.md: each notion of fairness on inputs/pantry."""

import logging

from environment import ROOT

import fbdam_xr as fx

# Without the example's dials, so that each notion speaks for itself.
BASE = {"budget": 240}
NOTIONS = [
    {"objective": "sum"},
    {"objective.per": "person"},
    {"objective": "alpha_fair", "objective.alpha": 0.5},
    {"objective": "nash"},
    {"objective": "p_norm"},
    {"objective": "alpha_fair", "objective.alpha": 4},
    {"objective": "gini"},
    {"objective": "max_min"},
    {"objective": "leximin"},
    {"objective": "nash", "objective.across": "pair"},
    {"fairness.epsilon": 0.999},
    {"adequacy.minimum": 0.2},
    {"adequacy.pair": 0.4},
    {"objective": "proportional"},
]

logging.getLogger("fbdam_xr").setLevel(logging.ERROR)
inputs = fx.load(ROOT / "inputs" / "pantry", BASE)
print("| policy | per household | per person | worst household | worst pair | Jain | Gini |")
print("|---|---|---|---|---|---|---|")
for overrides in NOTIONS:
    run = fx.solve(inputs, overrides=overrides)
    per_person = run.household_coverage.weighted(run.members).mean()
    parts = [run.mean_coverage, per_person, run.min_household_coverage, run.min_pair_coverage]
    cells = [f"{float(part):.1%}" for part in parts] + [
        f"{float(run[i]):.3f}" for i in ("jain", "gini")
    ]
    name = " ".join(f"{key}={value}" for key, value in overrides.items())
    proof = "" if run.attrs["status"] == "optimal" else f" (gap {run.attrs['gap']:.1%})"
    print(f"| `{name}`{proof} | {' | '.join(cells)} |", flush=True)
