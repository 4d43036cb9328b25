"""The allocation model, as the rest of the package sees it."""

from typing import Any

from fbdam_xr.allocation import audit, solve, trade_offs
from fbdam_xr.allocation.extensions import results as extensions
from fbdam_xr.allocation.indicators import INDICATORS, ROUNDING
from fbdam_xr.allocation.inputs import inputs_hash
from fbdam_xr.allocation.reading.frames import to_frames
from fbdam_xr.allocation.sources import AllocationOrigin
from fbdam_xr.common.model import Model


def _write_model(*arguments: Any) -> None:
    from fbdam_xr.allocation import model_file  # it needs linopy, which is slow to load

    model_file.write_model(*arguments)


MODEL = Model(
    title="Food plan",
    example="pantry",
    counted=("household", "item", "nutrient", "period", "scenario", "site"),
    origin=AllocationOrigin,
    inputs_hash=inputs_hash,
    to_frames=to_frames,
    check=solve.check,
    solve=lambda inputs, policy: solve.solve(inputs, policy),
    write_model=_write_model,
    check_is_run=audit.check_is_run,
    audit=audit.audit,
    indicators=(*INDICATORS, *ROUNDING, *extensions.INDICATORS),
    aims={aim.indicator: aim.sign for aim in trade_offs.AIMS.values()},
)
