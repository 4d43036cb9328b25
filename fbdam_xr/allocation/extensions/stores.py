"""How food is kept and moved, in linopy. Call inside `strict_arithmetic()`."""

from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions.case import serves


def by_site(m: linopy.Model, case: xr.Dataset) -> linopy.LinearExpression:
    """What each site hands out."""
    amounts = m["allocation"] * axes.heads(case)
    return amounts @ serves(case) if "site" in case.dims else amounts.sum("household")


def add_stores(
    m: linopy.Model, case: xr.Dataset, handed_out: Any, scale: xr.DataArray, keeps: xr.DataArray
) -> None:
    """stock + purchase + what was kept + transfers in − out = handed out + kept + leftover.

    That holds for each lot at each site. A lot is kept only where it `keeps`.
    """
    empty = 0 * case.stock
    by_lot = scale.broadcast_like(empty)
    drawn, unused = (m.add_variables(empty, name=n, scaling=by_lot) for n in ("drawn", "unused"))
    kept = m.add_variables(empty, empty.where(~keeps, np.inf), name="kept", scaling=by_lot)
    whole = case.whole | case.get("whole_flows", False)
    is_intact = (case.stock % 1 == 0).all([dim for dim in empty.dims if dim != "item"])
    add_whole(m, kept, whole & is_intact & (case.get("spoilage", 0) == 0) & keeps)
    arriving = m["purchase"] * case.joins.broadcast_like(empty)
    if "period" in case.dims:
        arriving = arriving + (kept.shift(period=1) * (1 - case.spoilage)).fillna(0)
        add_storage(m, case)
    if "route" in case.dims:
        arriving = arriving + add_transfers(m, case, scale, whole) @ case.arrives
    m.add_constraints(drawn + kept + unused - arriving == case.stock, name="stock", scaling=by_lot)
    by_item = scale.broadcast_like(case.used_up)
    m.add_constraints(drawn.sum("lot") - handed_out == 0, name="drawn", scaling=by_item)
    m.add_constraints(unused.sum("lot") - m["leftover"] == 0, name="unused", scaling=by_item)


def add_storage(m: linopy.Model, case: xr.Dataset) -> None:
    """Σ_i bulk · kept ≤ storage."""
    _add_room(m, (m["kept"] * case.bulk).sum(["item", "lot"]), case.storage, "storage")


def add_transfers(
    m: linopy.Model, case: xr.Dataset, scale: xr.DataArray, whole: xr.DataArray
) -> linopy.Variable:
    """Σ_i bulk · transfer ≤ capacity, on each route in each period."""
    empty = axes.zeros(case, *axes.HAND_OUT, "route", "item", "lot")
    most = empty.where(case.last_period.isnull(), np.inf)
    transfer = m.add_variables(empty, most, name="transfer", scaling=scale.broadcast_like(empty))
    add_whole(m, transfer, whole)
    load = (transfer * case.bulk).sum(["item", "lot"])
    _add_room(m, load, case.transfer_capacity, "transfer_capacity")
    return transfer


def add_whole(m: linopy.Model, amounts: linopy.Variable, whole: xr.DataArray) -> None:
    """A linopy variable is integer throughout or not at all, and divisible items are not."""
    if whole.any():
        mask = whole.broadcast_like(amounts.lower)
        name = f"{amounts.name}_packs"
        packs = m.add_variables(0, coords=amounts.coords, name=name, integer=True, mask=mask)
        m.add_constraints(amounts - packs == 0, name=f"whole_{amounts.name}", mask=mask)


def _add_room(m: linopy.Model, load: Any, room: xr.DataArray, name: str) -> None:
    if (limited := room < np.inf).any():
        part = load / room.where(limited & (room > 0), 1)
        m.add_constraints(part <= 1.0 * (room > 0), name=name, mask=limited)
