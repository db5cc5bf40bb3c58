"""A model with the 11 positions of Van Imhoff and Keilman (1991).

The population is their Table 10.1, spread over five-year ages by assumed shapes. The rates are
invented, and on purpose inconsistent between the sexes and between parents and children.
"""

import shutil

import numpy as np
import pandas as pd

from support.paths import SAMPLES

AGES = np.arange(0, 90, 5)
# Thousands on 31 December 1985: women aged 0-19, 20-64 and 65+, then men; and the commonest age.
POPULATION = {
    "CMAR": (1705, 237, 0, 1792, 474, 0, 5),
    "CUNM": (29, 2, 0, 36, 6, 0, 5),
    "C1PA": (178, 49, 0, 193, 114, 0, 10),
    "SING": (13, 456, 411, 8, 502, 98, 50),
    "MAR0": (4, 865, 357, 0, 778, 445, 55),
    "MAR+": (3, 2145, 34, 0, 2122, 67, 40),
    "UNM0": (8, 197, 13, 1, 218, 12, 25),
    "UNM+": (0, 41, 0, 0, 44, 1, 35),
    "H1PA": (1, 235, 29, 0, 39, 7, 40),
    "NFRA": (0, 13, 18, 1, 18, 10, 50),
    "OTHR": (20, 66, 47, 20, 80, 17, 30),
}
CHILDREN = "CMAR CUNM C1PA"
# Origins, destination, the highest rate for women and for men, and the age at that peak.
MOVES = [
    (CHILDREN, "SING", 0.12, 0.10, 25),
    (CHILDREN, "MAR0", 0.05, 0.03, 25),
    (CHILDREN, "UNM0", 0.05, 0.03, 25),
    (f"{CHILDREN} SING OTHR", "MAR+", 0.003, 0.005, 30),
    (f"{CHILDREN} SING OTHR", "UNM+", 0.002, 0.004, 30),
    (f"{CHILDREN} SING", "NFRA", 0.001, 0.001, 40),
    (f"{CHILDREN} SING MAR0 MAR+ UNM0 UNM+ H1PA NFRA", "OTHR", 0.003, 0.004, 25),
    ("CMAR", "C1PA", 0.012, 0.012, 5),
    ("CUNM", "C1PA", 0.04, 0.04, 5),
    ("CUNM C1PA", "CMAR", 0.04, 0.04, 5),
    ("C1PA", "CUNM", 0.02, 0.02, 5),
    ("SING OTHR", "MAR0", 0.04, 0.05, 25),
    ("SING OTHR", "UNM0", 0.09, 0.07, 25),
    ("SING", "H1PA", 0.01, 0.001, 25),
    ("MAR0", "SING", 0.02, 0.018, 30),
    ("MAR0", "MAR+", 0.18, 0.15, 25),
    ("MAR+", "MAR0", 0.12, 0.10, 65),
    ("MAR+", "SING", 0.002, 0.011, 35),
    ("MAR+", "H1PA", 0.010, 0.002, 35),
    ("UNM0", "SING", 0.07, 0.08, 25),
    ("UNM0", "MAR0", 0.12, 0.10, 25),
    ("UNM0", "UNM+", 0.03, 0.02, 25),
    ("UNM+", "UNM0", 0.12, 0.10, 65),
    ("UNM+", "MAR+", 0.06, 0.05, 30),
    ("UNM+", "SING", 0.01, 0.04, 30),
    ("UNM+", "H1PA", 0.04, 0.01, 30),
    ("H1PA", "SING", 0.12, 0.15, 65),
    ("H1PA", "MAR+", 0.04, 0.07, 30),
    ("H1PA", "UNM+", 0.03, 0.05, 30),
    ("NFRA OTHR", "SING", 0.08, 0.08, 35),
]
WIDOWHOOD = [("MAR0", "SING"), ("MAR+", "H1PA"), ("UNM0", "SING"), ("UNM+", "H1PA")]
# The mother's position, the child's, and the highest rate of births of either sex.
BIRTHS = [
    ("MAR0", "CMAR", 0.09),
    ("MAR+", "CMAR", 0.06),
    ("UNM0", "CUNM", 0.015),
    ("UNM+", "CUNM", 0.04),
    ("SING", "C1PA", 0.005),
    ("H1PA", "C1PA", 0.01),
    ("OTHR", "OTHR", 0.005),
]


def write_dutch_model(folder):
    shutil.copytree(SAMPLES / "dutch", folder)
    population = pd.DataFrame(_population(), columns=["sex", "age", "position", "persons"])
    population.to_csv(folder / "population.csv", index=False)
    young = population[population["age"] < 45]
    share = np.where(young["sex"] == "F", 0.035, 0.04)
    young.assign(persons=young["persons"] * share).to_csv(folder / "immigration.csv", index=False)
    keys = ["kind", "sex", "age", "origin", "destination"]
    rates = pd.DataFrame(_rates(), columns=[*keys, "rate"]).groupby(keys).sum()
    rates.to_csv(folder / "rates.csv")
    return folder


def _bell(age, peak, width):
    return np.exp(-0.5 * ((age - peak) / width) ** 2)


def _population():
    band = np.digitize(AGES, [20, 65])
    for position, (*thousands, peak) in POPULATION.items():
        may_be_young = position in f"{CHILDREN} OTHR"
        shape = _bell(AGES, peak, 12 if position in CHILDREN else 18) * (may_be_young | (AGES > 10))
        shares = shape / np.bincount(band, shape)[band]
        for sex, totals in (("F", thousands[:3]), ("M", thousands[3:])):
            for age, persons in zip(AGES, 1000 * np.take(totals, band) * shares, strict=True):
                yield sex, age, position, persons


def _rates():
    for age in (-5, *AGES):
        deaths = {"F": 0.0003 + 2e-5 * np.exp(0.1 * age), "M": 0.0005 + 4e-5 * np.exp(0.098 * age)}
        for sex, spouse in ("FM", "MF"):
            for position in POPULATION:
                yield "X", sex, age, position, "DEAD", deaths[sex]
                yield "X", sex, age, position, "REST", (0.005 + 0.001 * (sex == "M")) * (age < 60)
            for origins, destination, women, men, peak in MOVES:
                rate = (women if sex == "F" else men) * _bell(age, peak, 11)
                if age >= 15 or destination in CHILDREN:
                    yield from (("I", sex, age, o, destination, rate) for o in origins.split())
            if age >= 15:
                yield from (("I", sex, age, *move, deaths[spouse]) for move in WIDOWHOOD)
            if 15 <= age < 45:
                for mother, child, rate in BIRTHS:
                    yield "B", sex, age, mother, child, rate * _bell(age, 25, 6)
