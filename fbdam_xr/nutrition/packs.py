"""The weight of a counted unit, from its stated size and what is known of its food."""

import math
from dataclasses import dataclass

from fbdam_xr.nutrition.catalogue import Food, grams
from fbdam_xr.nutrition.sizes import Size

_LEAST_PORTION_G = 10


@dataclass(frozen=True)
class Pack:
    """`grams` is as bought, and NaN if unknown. `assumed` says that it rests on a usual pack."""

    grams: float = math.nan
    assumed: bool = False


def weigh(size: Size, food: Food | None) -> Pack:
    if food is not None and food.id == "nappies":  # a weight on the pack is the baby's
        return Pack()
    one = grams(size, food)
    if one > 0:
        return Pack(one * size.times * (size.count if _is_of_each(one, size, food) else 1))
    if food is None or not food.is_food:
        return Pack()
    usual = food.packs_g[0]
    # 50 pizza rolls are not 50 pizzas.
    is_bite_sized = food.form == "frozen" and size.count * food.piece_g > 8 * max(food.packs_g)
    if size.count > 0 and food.piece_g > 0 and not is_bite_sized:
        return Pack(size.times * size.count * food.piece_g)
    if (
        size.times > 1
        and food.piece_g > 0
        and food.group in ("eggs", "fruit")
        and food.form != "tinned"
    ):
        return Pack(size.times * food.piece_g)  # a tray of 30
    if size.number > 0 and not size.count > 0:
        readings = [size.number * food.piece_g, size.number]
        likeliest = min(readings, key=lambda g: distance(g, food.packs_g))
        if distance(likeliest, food.packs_g) < math.log(3):
            return Pack(size.times * likeliest, assumed=likeliest == size.number)
    if size.loose:
        return Pack()
    packs = size.count if size.counts_packs and _comes_in_multipacks(food) else 1
    return Pack(size.times * packs * usual, assumed=True)


def distance(weight: float, usual: list[float]) -> float:
    """The log of its ratio to the nearest of `usual`."""
    ratios = [abs(math.log(weight / each)) for each in usual if each > 0 and weight > 0]
    return min(ratios, default=math.inf)


def _is_of_each(weight: float, size: Size, food: Food | None) -> bool:
    """`Beans 415 g 4 pack` weighs four times that, and `Fish fingers 280 g 10 pack` does not."""
    if not size.count > 1:
        return False
    if food is None or not food.is_food:
        return False
    if (
        size.counts_packs
        and food.group == "meals"
        and food.form == "dried"
        and distance(weight, food.packs_g[:1]) < 0.02
    ):
        return True
    if food.piece_g > 0:
        return distance(weight, [food.piece_g]) < distance(weight / size.count, [food.piece_g])
    if weight / size.count < _LEAST_PORTION_G and weight < min(food.packs_g) / 3:
        return True
    may_multiply = _comes_in_multipacks(food) or (size.counts_packs and food.form == "dried")
    as_total = distance(weight / size.count, food.packs_g)
    return may_multiply and distance(weight, food.packs_g) <= as_total + 0.1


def _comes_in_multipacks(food: Food) -> bool:
    return (
        food.form == "tinned" or food.group in ("drinks", "soup", "baby_food") or food.density > 0.9
    )
