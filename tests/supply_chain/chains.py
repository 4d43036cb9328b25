"""A synthetic chain that can be worked by hand: 1,000 people eat 500 g, or 15 t a period."""

import fbdam_xr as fx
from tests.support import ROOT

NETWORK = ROOT / "inputs" / "network"
NODES = "node_id,type,beneficiaries,handling_cost,handling_capacity,storage_cost,storage_capacity\n"
COVARIANCE = "market,commodity,other_market,other_commodity,covariance\n"
HAND = {
    "nodes": NODES + "Far,international,,,,,\nNear,local,,,,,\nCamp,delivery,1000,,,,\n",
    "edges": "from,to,cost\nFar,Camp,30\nNear,Camp,0\n",
    "commodities": "commodity_id,group,energy_kcal\nRice,cereals,400\n",
    "offers": "node_id,commodity_id,price\nFar,Rice,100\nNear,Rice,200\n",
    "requirements": "nutrient_id,requirement\nenergy_kcal,2000\n",
}


def chain(folder, **changes):
    folder.mkdir(exist_ok=True)
    for name, text in (HAND | changes).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def solved(source, **overrides):
    run = fx.solve(source, overrides=overrides)
    assert run.attrs["status"] == "optimal", run.attrs
    return run


def camp(figures):
    """With the camp's handling cost and capacity, and its storage cost and capacity."""
    return HAND["nodes"].replace("1000,,,,", f"1000,{figures}")
