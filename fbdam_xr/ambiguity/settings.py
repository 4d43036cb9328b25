"""The `ambiguity:` section of a policy."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import xarray as xr
from pydantic import Field, model_validator

from fbdam_xr.ambiguity import divergences
from fbdam_xr.ambiguity.sets import AmbiguitySet
from fbdam_xr.errors import InputError
from fbdam_xr.schema import Amount, AnyKey, NestedValueError, Section

USUAL_RANGE = 3.0


class Ambiguity(Section):
    radius: Amount | None = Field(
        None, description="How far the probabilities may diverge from the given ones."
    )
    most_ratio: Annotated[Amount, Field(ge=1, le=1000)] | None = Field(
        None,
        description="No scenario is more than this many times as likely as given. It also sets "
        "the radius, if that is absent. With neither, the probabilities are certain. A piecewise "
        "fit ends here, or else at 3.",
    )
    divergence: Annotated[Literal["kl", "burg", "chi2", "hellinger", "variation", "j"], AnyKey] = (
        Field("kl", description="`kl`, `burg`, `chi2`, `hellinger`, `variation` or `j`.")
    )
    form: Annotated[Literal["ls_pl", "ls_icv", "smoothed", "exact"], AnyKey] = Field(
        "ls_pl",
        description="The [form](blocks.md#ambiguity): `ls_pl`, `ls_icv`, `smoothed` or `exact`.",
    )
    pieces: int = Field(5, ge=1, le=200, description="On each side of 1, for a piecewise fit.")
    weights: list[Amount] | None = Field(
        None, description="In place of a fit: those of an infimal convolution."
    )
    points: list[list[Amount]] | None = Field(
        None, description="In place of a fit: your own φ, like `[[0, 1], [1, 0], [3, 1.3]]`."
    )

    @model_validator(mode="after")
    def _one_function(self) -> Self:
        own = [key for key in ("weights", "points") if getattr(self, key) is not None]
        if own and (len(own) > 1 or (self.form, self.divergence) != ("ls_pl", "kl")):
            remedy = "is a divergence of its own. Remove the other keys that choose one."
            raise NestedValueError([((own[0],), remedy)])
        try:
            self._own()
        except InputError as error:
            key, _, cause = error.problems[0].partition(": ")
            raise NestedValueError([((key,), cause)]) from None
        return self

    @property
    def needs_cones(self) -> bool:
        curved = self.form == "smoothed" or (
            self.form == "exact" and self.divergence != "variation"
        )
        return curved and not self._is_certain

    def advice(self, nominal: xr.DataArray, worst: xr.DataArray) -> Iterator[str]:
        if self.radius is None and self.most_ratio is None and self != Ambiguity():
            yield "ambiguity has no effect without a radius or a most_ratio. Set one."
        capped = self.form in ("ls_pl", "smoothed") and not (self.most_ratio or self._own())
        if capped and (worst > 0.999 * USUAL_RANGE * nominal).any():
            yield (
                f"The worst case stops at {USUAL_RANGE:g} times a probability, where the fit ends. "
                "To go further, set ambiguity.most_ratio."
            )

    def around(self, probabilities: xr.DataArray) -> AmbiguitySet:
        if self._is_certain:
            return AmbiguitySet.of(probabilities, self.divergence, 0.0, None)
        phi = self._own() or self._chosen()
        return AmbiguitySet.of(probabilities, phi, self.radius, self.most_ratio)

    @property
    def _is_certain(self) -> bool:
        return self.radius == 0 or self.most_ratio == 1 or not (self.radius or self.most_ratio)

    def _own(self) -> divergences.Piecewise | None:
        if self.weights is not None:
            return divergences.infimal_convolution(self.weights)
        return None if self.points is None else divergences.piecewise(self.points)

    def _chosen(self) -> divergences.Divergence:
        from fbdam_xr.ambiguity import fits

        up_to = self.most_ratio or USUAL_RANGE
        if self.form == "exact":
            return divergences.exact(self.divergence)
        if self.form == "ls_icv":
            return fits.ls_icv(self.divergence, up_to=up_to)
        fit = fits.ls_pl if self.form == "ls_pl" else fits.smoothed
        return fit(self.divergence, self.pieces, up_to=up_to)
