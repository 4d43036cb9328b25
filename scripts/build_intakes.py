"""Derive EFSA's intakes and the US upper limits. docs/intakes.md gives the choices made here.

python scripts/build_intakes.py ../shared/data/intakes
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd

from fbdam_xr.nutrition import DATA

KCAL_PER_MJ = 1000 / 4.184
EFSA_NAMES = {
    "energy_kcal": "Energy",
    "protein_g": "Protein",
    "fibre_g": "Dietary fibre",
    "calcium_mg": "Calcium",
    "iron_mg": "Iron",
    "magnesium_mg": "Magnesium",
    "zinc_mg": "Zinc",
    "vitamin_c_mg": "Vitamin C",
    "folate_ug": "Folate",
    "vitamin_b12_ug": "Cobalamin",
    "vitamin_a_ug": "Vitamin A",
    "vitamin_d_ug": "Vitamin D",
}
# Reference weights in kg, male and female, from the first age on (EFSA 2017, summary report).
WEIGHTS = {0: (8.9, 8.2), 1: (12.2, 11.5), 4: (19.2, 18.7), 7: (29.0, 28.4), 11: (44.0, 45.1)}
WEIGHTS |= {15: (64.1, 56.4), 18: (68.1, 58.5)}
BANDS = [(0, 0), (1, 3), (4, 6), (7, 10), (11, 14), (15, 17), (18, 24), (25, 29), (30, 39)]
BANDS += [(40, 49), (50, 59), (60, 69), (70, 79)]
MENOPAUSE = 50
# The limits on magnesium, folate, niacin and vitamin E are for supplements and fortification, and
# that on vitamin A is for retinol alone. None of them applies to the total in food.
LIMITED = {"calcium_mg": "Calcium", "iron_mg": "Iron", "zinc_mg": "Zinc"}
LIMITED |= {"vitamin_c_mg": "Vitamin C", "vitamin_d_ug": "Vitamin D", "sodium_mg": "Sodium"}
# The source has the limits of 2005. The National Academies lowered these in 2019.
CHILDRENS_SODIUM = {"child_1_3": 1200, "child_4_8": 1500, "male_9_13": 1800, "female_9_13": 1800}


def ages_of(label: str) -> range:
    """In whole years. All the values for months stand for the first year."""
    numbers = [float(number) for number in re.findall(r"[\d.]+", label)]
    if not numbers:
        return range(0)
    if "mo" in label:
        return range(1)
    return range(int(numbers[0]), 120 if label.startswith(">") else int(numbers[-1]) + 1)


def usual_value(rows: pd.DataFrame, age: int) -> float:
    """At moderate activity and a middling phytate intake."""
    stages = ["None", "PAL=1.4" if age < 4 else "PAL=1.6", "600 mg/d phytate"]
    stages.append("Premenopausal" if age < MENOPAUSE else "Postmenopausal")
    rows = rows[rows.Stage.isin(stages) & rows["Age group"].map(lambda a: age in ages_of(a))]
    return rows.Value.mean()


def value_in_state(rows: pd.DataFrame, stage: str, age: int, usual: float) -> float:
    """The mean over the trimesters, or the value for the first six months of breastfeeding."""
    rows = rows[(rows.Stage == stage) & ~rows["Age group"].str.startswith(">6 mo")]
    rows = rows[rows["Age group"].map(lambda a: "yr" not in a or age in ages_of(a))]
    if rows.empty:
        return usual
    return rows.Value.mean() + usual * rows["Value note"].str.startswith("+").all()


def efsa_row(source: pd.DataFrame, sex: str, ages: range, stage: str = "") -> dict[str, float]:
    figures = {}
    for column, name in EFSA_NAMES.items():
        rows = source[(source.Nutrient == name) & ((source.DRV != "AR") | (name == "Energy"))]
        rows = rows if name == "Dietary fibre" else rows[rows.Sex == sex]
        values = []
        for age in ages:
            value = usual_value(rows, age)
            if name == "Protein":
                value *= WEIGHTS[max(first for first in WEIGHTS if first <= age)][sex == "Females"]
            values.append(value_in_state(rows, stage, age, value) if stage else value)
        figures[column] = float(np.mean(values)) * (KCAL_PER_MJ if name == "Energy" else 1)
    return figures | ({"fibre_g": 0.0} if ages[0] == 0 else {})


def efsa_text(folder: Path) -> str:
    source = pd.read_csv(folder / "efsa-drv.csv", keep_default_na=False)
    source["Value"] = pd.to_numeric(source.Value, errors="coerce")
    # EFSA sets nothing for the first six months.
    us = pd.read_csv(DATA / "us-dri.csv", index_col="group")
    rows = {"infant_0_5_months": us.loc["infant_0_5_months"].to_dict()}
    for sex, child, adult in (("Males", "boy", "man"), ("Females", "girl", "woman")):
        for first, last in BANDS:
            ages = "6_11_months" if first == 0 else f"{first}_{'up' if first == 70 else last}"
            name = f"{child if first < 18 else adult}_{ages}"
            rows[name] = efsa_row(source, sex, range(first, last + 1))
    for stage, word in (("Pregnancy", "pregnant"), ("Lactation", "breastfeeding")):
        for first, last in BANDS[6:10]:
            rows[f"{word}_{first}_{last}"] = efsa_row(
                source, "Females", range(first, last + 1), stage
            )
    table = pd.DataFrame(rows).T
    assert table.notna().all().all()
    return as_text(table.round(dict.fromkeys(table, 2) | {"energy_kcal": 0, "protein_g": 1}))


def upper_limits_text(folder: Path) -> str:
    source = pd.read_csv(folder / "us-dri.csv")
    source = source[source.dri_type.str.contains("Upper")]
    words = {"Children": "child", "Men": "male", "Women": "female"}
    words |= {"Women (pregnant)": "pregnant", "Women (lactating)": "breastfeeding"}
    ages = {"0-6 mo": "0_5_months", "6-12 mo": "6_11_months", ">70 yr": "71_up"}
    source.index = pd.Index(
        f"{words.get(stage, 'infant')}_{ages.get(age, age.removesuffix(' yr').replace('-', '_'))}"
        for stage, age in zip(source.sex_stage, source.age_range, strict=True)
    )
    in_our_units = source.value * np.where(source.units == "g/d", 1000, 1)
    table = pd.DataFrame({c: in_our_units[source.nutrient == n] for c, n in LIMITED.items()})
    table.loc[list(CHILDRENS_SODIUM), "sodium_mg"] = list(CHILDRENS_SODIUM.values())
    return as_text(table)


def as_text(table: pd.DataFrame) -> str:
    return table.to_csv(index_label="group", float_format="%g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with efsa-drv.csv and us-dri.csv")
    folder = parser.parse_args().folder
    (DATA / "efsa.csv").write_text(efsa_text(folder), encoding="utf-8", newline="")
    (DATA / "us-upper-limits.csv").write_text(
        upper_limits_text(folder), encoding="utf-8", newline=""
    )


if __name__ == "__main__":
    main()
