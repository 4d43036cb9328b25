"""A synthetic pantry's sheets, for the benchmarks and the tests. The seed decides them."""

import datetime

import numpy as np
import pandas as pd

from fbdam_xr.nutrition.catalogue import catalogue

# Packs for 25 people in a usual week.
KEEPS = {
    "White rice 1 kg": 14, "Brown rice 500 g": 5, "Spaghetti 500 g": 36, "Porridge oats 500 g": 8,
    "Plain flour 1 kg": 7, "Corn flakes 375 g": 9, "Dried pinto beans 500 g": 7,
    "Dried lentils 500 g": 6, "Tinned chickpeas 400 g": 8, "Baked beans 420 g": 15,
    "Tinned tuna 145 g": 20, "Tinned sardines 120 g": 7, "Tinned salmon 210 g": 3,
    "Peanut butter 340 g": 4, "UHT milk 1 l": 40, "Milk powder 400 g": 1, "Sunflower oil 1 l": 5,
    "Corned beef 340 g tin": 5, "Tinned potatoes 540 g": 12, "Tinned carrots 300 g": 10,
    "Tinned tomatoes 400 g": 26, "Tinned peas 300 g": 12, "Tinned sweetcorn 325 g": 11,
    "Tinned spinach 380 g": 3, "Tinned peaches 410 g": 8, "Long life orange juice 1 l": 8,
    "Raisins 250 g": 4, "Sugar 1 kg": 3, "Chicken soup 400 g tin": 14, "Tomato soup 400 g tin": 12,
    "Pasta sauce 500 g": 8, "Crackers 200 g": 6,
}  # fmt: skip
PERISHES = {
    "Wholemeal bread 800 g": 24, "Fresh milk 1 l": 30, "Plain yogurt 500 g": 10,
    "Fresh chicken breast 500 g": 8, "Bananas 600 g": 12, "Fresh spinach 250 g": 8,
}  # fmt: skip
NOTES = ["halal", "vegetarian", "no pork", "peanut allergy", "coeliac", "diabetic", "kettle only"]
FIRST_DAY = datetime.date(2027, 1, 5)


def day_of(week: int) -> datetime.date:
    return FIRST_DAY + datetime.timedelta(7 * week)


def clients(count: int, rng: np.random.Generator) -> pd.DataFrame:
    sizes = rng.choice(np.arange(1, 8), count, p=[0.3, 0.25, 0.16, 0.14, 0.08, 0.05, 0.02])
    ages = [
        [
            *rng.integers(20, 85 if size < 3 else 50, min(size, 2)),
            *rng.integers(1, 18, max(size - 2, 0)),
        ]
        for size in sizes
    ]
    return pd.DataFrame(
        {
            "household": [str(1001 + n) for n in range(count)],
            "name": [f"Synthetic Client{n}" for n in range(count)],
            "phone": [f"555-{n:04}" for n in range(count)],
            "zip": rng.choice(["43201", "43204", "43211"], count),
            "ages": [", ".join(map(str, own)) for own in ages],
            "notes": np.where(rng.random(count) < 0.15, rng.choice(NOTES, count), ""),
        }
    )


def donations(
    people: float, week: int, rng: np.random.Generator, *, is_fresh: bool = False
) -> pd.DataFrame:
    """Each product varies by a quarter from week to week. What `is_fresh` lasts two days."""
    usual = {name: packs * (0.67 if is_fresh else 1) for name, packs in KEEPS.items()}
    usual |= PERISHES if is_fresh else {}
    counts = np.array(list(usual.values())) * people / 25 * rng.lognormal(0, 0.25, len(usual))
    dates = [day_of(week) + datetime.timedelta(2 if name in PERISHES else 400) for name in usual]
    sources = rng.choice(["Food bank", "TEFAP", "Drive"], len(usual))
    return pd.DataFrame(
        {"product": list(usual), "qty": counts.round(), "best before": dates, "source": sources}
    )


def wide_shelf(count: int, people: float, rng: np.random.Generator) -> pd.DataFrame:
    """So many products that keep, from the catalogue's names in several sizes."""
    foods = [f for f in catalogue().values() if f.is_food and f.form in ("dried", "tinned")]
    names = [f"{food.name_us} {grams} g" for grams in (400, 750, 250, 1000) for food in foods]
    names = list(dict.fromkeys(names))[:count]
    counts = rng.lognormal(0, 0.8, len(names))
    return pd.DataFrame({"product": names, "qty": (counts / counts.sum() * 4 * people).round() + 1})
