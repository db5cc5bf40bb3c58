"""A small life-course model: education, partner choice by education, and two pensions.

    python docs/examples/education_and_pensions.py

All its parameters are invented.
"""

import numpy as np

import kinfold

LEVELS = ("basic", "secondary", "higher")
PAY = np.array([0.8, 1.0, 1.4])  # relative to the mean wage
PENSION_AGE = 67
BASIC_PENSION, ACCRUAL, COUPLES_SHARE = 0.25, 0.01, 0.85
SURVIVORS_SHARE, SHORTEST_MARRIAGE = 0.55, 5  # of the late spouse's earned pension; years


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


def spouses_earnings_so_far(persons):
    """Someone widowed before the records begin is taken to have married a like earner."""
    years = np.clip(persons["age"] - (persons.year - persons["widowhood_year"]) - 22, 0, 45)
    of_the_late = np.nan_to_num(PAY[persons["education"]] * years)
    return np.where(persons["spouse_row"] >= 0, persons.of("spouse", "earnings"), of_the_late)


def earn_and_retire(persons):
    age = persons["age"]
    working = (age > 22) & (age <= PENSION_AGE)
    persons["earnings"] += PAY[persons["education"]] * working
    basic = BASIC_PENSION * np.where(persons["partner_row"] >= 0, COUPLES_SHARE, 1)
    persons["pension"] = (age >= PENSION_AGE) * (basic + ACCRUAL * persons["earnings"])

    # The dead have no rows, so each keeps a copy of the spouse's account. A spouse in an
    # institution counts too, and a new marriage ends the right.
    known = persons["spouses_earnings"]
    persons["spouses_earnings"] = persons.of("spouse", "earnings", default=known)
    has_right = persons["widowhood_year"] - persons["marriage_year"] >= SHORTEST_MARRIAGE
    inherited = SURVIVORS_SHARE * ACCRUAL * persons["spouses_earnings"]
    persons["survivors_pension"] = np.where(has_right & (age >= PENSION_AGE), inherited, 0)


LIFE_COURSE = kinfold.LifeCourse(
    columns={
        "education": kinfold.Column(
            education_of_adults, newborn=education_of_newborn, labels=LEVELS
        ),
        "earnings": kinfold.Column(earnings_so_far, immigrant=0),
        "spouses_earnings": kinfold.Column(spouses_earnings_so_far),
        "pension": kinfold.Column(0),
        "survivors_pension": kinfold.Column(0),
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
    print("\nMean survivor's pension")
    print(pensioners.pivot_table("survivors_pension", "marital_status", "sex").round(2))
