"""A small life-course model: education, partner choice by education, and a pension.

    python docs/examples/education_and_pensions.py

All its parameters are invented.
"""

import numpy as np

import kinfold

LEVELS = ("basic", "secondary", "higher")
PAY = np.array([0.8, 1.0, 1.4])  # relative to the mean wage
PENSION_AGE = 67
BASIC_PENSION, ACCRUAL, COUPLES_SHARE = 0.25, 0.01, 0.85


def education_of_adults(persons):
    """Later cohorts have more. A child's level is the one that it will reach."""
    progress = np.clip((persons.year - persons["age"] - 1910) / 70, 0, 1)
    draw = persons.uniform("education")
    return (draw > 0.6 - 0.4 * progress).astype(int) + (draw > 0.92 - 0.25 * progress)


def education_of_newborn(persons):
    """Four in ten follow their mother."""
    follows = persons.uniform("follows mother") < 0.4
    return np.where(follows, persons.of("mother", "education"), education_of_adults(persons))


def earnings_so_far(persons):
    return PAY[persons["education"]] * np.clip(persons["age"] - 22, 0, PENSION_AGE - 22)


def earn_and_retire(persons):
    age = persons["age"]
    working = (age > 22) & (age <= PENSION_AGE)
    persons["earnings"] += PAY[persons["education"]] * working
    basic = BASIC_PENSION * np.where(persons["partner_row"] >= 0, COUPLES_SHARE, 1)
    persons["pension"] = (age >= PENSION_AGE) * (basic + ACCRUAL * persons["earnings"])


LIFE_COURSE = kinfold.LifeCourse(
    columns={
        "education": kinfold.Column(
            education_of_adults, newborn=education_of_newborn, labels=LEVELS
        ),
        "earnings": kinfold.Column(earnings_so_far, immigrant=0),
        "pension": kinfold.Column(0),
    },
    risks={"death": lambda persons: np.array([1.3, 1.0, 0.7])[persons["education"]]},
    sort_on="education",
    sorting=4,
    each_year=earn_and_retire,
)

if __name__ == "__main__":
    simulation = kinfold.Simulation("norway-1990", life_course=LIFE_COURSE, scale=0.02)
    while simulation.year < simulation.end:
        simulation.step()
    pensioners = simulation.snapshot().query("pension > 0")
    print(f"Mean pension in {simulation.year}, as a share of the mean wage")
    print(pensioners.pivot_table("pension", "education", "sex").round(2))
