"""Mend what real person files hold. Each step reports whom it touches."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...space import FEMALE, MALE, Ints, Mask
from ...states.meanings import (
    ADULT_AGE,
    COHABITING,
    INSTITUTION,
    MARRIED,
    NO_UNION,
    PARTNER,
    Meanings,
)
from ..roster import MAJORITY, NEVER_MARRIED, NO_ID, NOBODY, UNKNOWN, WED, Findings, Roster
from .matching import best_pairs

YOUNGEST_PARENT = 12
GENERATION_LENGTH = 29  # assumed: a parent's usual age at a birth
MOST_CHILDREN = 40  # a parent of more is a code for "no link"
OLDEST_INFERRED = 94  # below the surveys' usual top code, so that it is not taken for one
_COUPLE = ("head", "partner", "cohabitant", "co_wife")


def fill_sexes(roster: Roster, findings: Findings, rng: np.random.Generator) -> None:
    unknown, sex = roster.sex == UNKNOWN, roster.sex
    if not unknown.any():
        return
    if unknown.all():
        raise InputError("nobody has a sex", findings.file)
    sex[unknown & roster.named_by(roster.father)] = MALE
    sex[unknown & roster.named_by(roster.mother)] = FEMALE
    told = (sex == UNKNOWN) & (roster.partner != NOBODY) & (sex[roster.partner] != UNKNOWN)
    sex[told] = 1 - sex[roster.partner[told]]
    sex[sex == UNKNOWN] = rng.integers(2, size=(sex == UNKNOWN).sum())
    findings.repaired(unknown, "the sex is missing", "taken from links, or else drawn")


def fill_ages(roster: Roster, findings: Findings, rng: np.random.Generator) -> None:
    unknown, age = roster.age == UNKNOWN, roster.age
    if not unknown.any():
        return
    partner = roster.partner
    told = unknown & (partner != NOBODY) & (age[partner] >= ADULT_AGE)
    age[told] = age[partner[told]]
    for parent in (roster.mother, roster.father):
        eldest = np.full_like(age, UNKNOWN)
        np.maximum.at(eldest, parent[parent != NOBODY], age[parent != NOBODY])
        told = (age == UNKNOWN) & (eldest != UNKNOWN)
        age[told] = np.minimum(eldest[told] + GENERATION_LENGTH, max(age.max(), OLDEST_INFERRED))
    for parent in (roster.mother, roster.father):
        told = (age == UNKNOWN) & (parent != NOBODY) & (age[parent] >= ADULT_AGE)
        age[told] = np.maximum(age[parent[told]] - GENERATION_LENGTH, 0)
    _ages_by_relation(roster)
    _draw_ages(roster, rng)
    action = "taken from kin, or else from a similar person"
    findings.repaired(unknown, "the age is missing or impossible", action)


def _ages_by_relation(roster: Roster) -> None:
    """The head's couple, their children and the head's parents are a generation apart."""
    age, couple = roster.age, roster.related(*_COUPLE)
    children, parents = roster.related("child", "stepchild"), roster.related("parent")
    older = GENERATION_LENGTH * (parents.astype(int) - children)
    heads_age = np.full(roster.home.max() + 1, UNKNOWN)
    for kin in (couple, children, parents):
        known = kin & (age != UNKNOWN) & (heads_age[roster.home] == UNKNOWN)
        np.maximum.at(heads_age, roster.home[known], (age - older)[known].clip(ADULT_AGE))
    told = (age == UNKNOWN) & (couple | children | parents) & (heads_age[roster.home] != UNKNOWN)
    age[told] = (heads_age[roster.home] + older)[told].clip(0, OLDEST_INFERRED)


def _draw_ages(roster: Roster, rng: np.random.Generator) -> None:
    age = roster.age
    traits = (roster.relation, roster.status, roster.resident, roster.in_household() == 1)
    kind = np.ravel_multi_index([trait + 1 for trait in traits], [32] * len(traits))
    known = age != UNKNOWN
    adults = age >= MAJORITY
    is_adult = roster.related(*_COUPLE, "parent", "parent_in_law", "child_in_law")
    is_adult |= (roster.status > NEVER_MARRIED) | (traits[-1] & (roster.relation == UNKNOWN))
    for one in np.unique(kind[~known]):
        donors, takers = known & (kind == one), ~known & (kind == one)
        if not donors.any():
            donors = adults if is_adult[takers].all() and adults.any() else known
        age[takers] = rng.choice(age[donors], takers.sum())


def unfit_residents(roster: Roster, meanings: Meanings) -> tuple[Mask, str]:
    """Those whom the model does not let live in an institution, and why."""
    youngest = meanings.settings.institution_age
    if INSTITUTION in meanings.role:
        return roster.resident & (roster.age < youngest), f"and under {youngest}"
    return roster.resident.copy(), "but the model has no institutions"


def settle_residents(roster: Roster, meanings: Meanings, findings: Findings) -> Roster:
    """Those in group quarters are no private household, whatever their age."""
    unfit, why = unfit_residents(roster, meanings)
    private, quartered = unfit & ~roster.in_quarters, unfit & roster.in_quarters
    finding = f"in an institution or without a household, {why}"
    findings.repaired(private, finding, "counted in a private household")
    roster.resident &= ~private
    roster.house_alone(roster.resident & (roster.in_household() > 1))
    if INSTITUTION in meanings.role:
        action = "in an institution here, but left out of a projection: see --institution-age"
        findings.add("noted", quartered, f"in group quarters, {why}", action)
        return roster
    findings.repaired(quartered, f"in group quarters, {why}", "left out")
    return roster.without(quartered, findings)


def without_unfit_residents(
    roster: Roster, meanings: Meanings, findings: Findings
) -> tuple[Roster, list[str]]:
    """A jump-off has no place for them in its institutions, nor in its households. With a note."""
    unfit, why = unfit_residents(roster, meanings)
    unfit &= roster.in_quarters
    if not unfit.any():
        return roster, []
    persons = roster.weight[unfit].sum()
    note = (
        f"{persons:,.0f} persons ({persons / roster.weight.sum():.1%}) are left out. They are in "
        f"group quarters, {why}."
    )
    if INSTITUTION in meanings.role:
        note += " --institution-age 0, or institution_age = 0 in model.toml, would keep them."
    findings.add("noted", unfit, f"in group quarters, {why}", "left out")
    return roster.without(unfit, findings), [note]


def mend_parents(roster: Roster, findings: Findings) -> None:
    """Parents are of the right sex, and old enough. That also leaves no circles in the links."""
    mother, father, sex = roster.mother, roster.father, roster.sex
    male_mother = (mother != NOBODY) & (sex[mother] == MALE)
    female_father = (father != NOBODY) & (sex[father] == FEMALE)
    swapped = (male_mother & (female_father | (father == NOBODY))) | (
        female_father & (mother == NOBODY)
    )
    mother[swapped], father[swapped] = father[swapped], mother[swapped]
    findings.repaired(swapped, "the mother is a man, or the father a woman", "links exchanged")
    for name, parent, absent, own_sex in (
        ("mother", mother, roster.absent_mother, FEMALE),
        ("father", father, roster.absent_father, MALE),
    ):
        absent[parent != NOBODY] = NO_ID
        linked = parent != NOBODY
        wrong = linked & (sex[parent] != own_sex)
        young = linked & ~wrong & (roster.age[parent] - roster.age < YOUNGEST_PARENT)
        young &= ~roster.may_be_older(parent, slice(None))
        findings.repaired(wrong, f"the {name} is of the other sex", "link removed")
        findings.repaired(
            young, f"the {name} is under {YOUNGEST_PARENT} years older", "link removed"
        )
        parent[wrong | young] = NOBODY
        outside = np.flatnonzero(absent != NO_ID)
        code = pd.factorize(absent[outside])[0]
        is_code = np.zeros(len(roster), dtype=bool)
        is_code[outside] = np.bincount(code)[code] > MOST_CHILDREN
        finding = (
            f"the {name} is not in the file and has over {MOST_CHILDREN} children: see no_link"
        )
        findings.repaired(is_code, finding, "link removed")
        absent[is_code] = NO_ID
        findings.add("noted", absent != NO_ID, f"the {name} is not in the file", "id kept")


def mend_partners(roster: Roster, findings: Findings) -> None:
    """Partners are adults of one household who name each other."""
    partner, age, everyone = roster.partner, roster.age, np.arange(len(roster))

    def remove(wrong: np.ndarray, finding: str) -> None:
        wrong = wrong & (partner != NOBODY)
        findings.repaired(wrong, finding, "link removed")
        partner[wrong] = NOBODY

    remove(partner == everyone, "the partner is the person")
    remove(~roster.at_home(partner), "the partner lives elsewhere, or in an institution")
    remove(np.minimum(age, age[partner]) < ADULT_AGE, f"one of a couple is under {ADULT_AGE}")
    mutual = (partner != NOBODY) & (partner[partner] == everyone)
    asking = roster.ordered((partner != NOBODY) & ~mutual & ~mutual[partner])
    asked = partner[asking]
    cost = abs(age[asking] - age[asked]) + 200 * (roster.sex[asking] == roster.sex[asked])
    # Of several wives, the mother of the man's children is taken first.
    named = (roster.mother != NOBODY) & (roster.father != NOBODY)
    has_child = roster.named_by(
        np.where(named & (partner[roster.mother] == roster.father), roster.mother, NOBODY)
    )
    cost = cost + 400 * ~has_child[asking]
    asking, asked = best_pairs(asking, asked, cost, len(roster))
    answered = np.isin(everyone, asking, kind="table")
    findings.repaired(answered, "the partner does not name the person", "link made mutual")
    remove(~mutual & ~answered, "the partner has another partner")
    roster.join(asking, asked)


def part_close_kin(roster: Roster, findings: Findings) -> None:
    """No couple is parent and child, or shares a parent."""
    partner = roster.partner
    lineal = (partner != NOBODY) & ((partner == roster.mother) | (partner == roster.father))
    findings.repaired(lineal, "the partner is the person's parent", "partners' links removed")
    partner[partner[lineal]] = NOBODY
    partner[lineal] = NOBODY
    shared = np.zeros(len(roster), dtype=bool)
    for parent in roster.parent_ids():
        shared |= (partner != NOBODY) & (parent != NO_ID) & (parent == parent[partner])
    # Surveys often record parents-in-law as parents. The one with the later id married in.
    in_law = shared & (roster.person_id > roster.person_id[partner])
    findings.repaired(in_law, "partners share a parent", "taken as this one's parents-in-law")
    roster.mother[in_law] = roster.father[in_law] = NOBODY
    roster.absent_mother[in_law] = roster.absent_father[in_law] = NO_ID


def settle_unions(roster: Roster, meanings: Meanings, findings: Findings, usual: int) -> None:
    """Each couple is married or cohabits. Those of whom nothing is known get the `usual` kind."""
    partner, paired = roster.partner, roster.partner != NOBODY

    def either(trait: np.ndarray) -> np.ndarray:
        return trait | trait[partner]

    unwed = either((roster.status != WED) & (roster.status != UNKNOWN))
    # Both may be married to others: a spouse would not be listed as unrelated to the head.
    unwed |= either(roster.related("head") & roster.related("other")[partner])
    union: Ints = np.select(
        [
            ~paired,
            either(roster.union == COHABITING),
            either(roster.union == MARRIED),
            unwed,
            either(roster.status == WED),
        ],
        [NO_UNION, COHABITING, MARRIED, COHABITING, MARRIED],
        UNKNOWN,
    ).astype(np.int8)
    if usual == MARRIED:
        findings.add("inferred", union == UNKNOWN, "the kind of union is not given", "married")
    union[union == UNKNOWN] = usual
    for kind, other in ((COHABITING, MARRIED), (MARRIED, COHABITING)):
        if meanings.position_of[PARTNER, kind, 0] < 0:
            finding = "the model has no position for this kind of union"
            findings.add("noted", union == kind, finding, "counted with the other kind")
            union[union == kind] = other
    roster.union = union
    roster.status[(union == COHABITING) & (roster.status == WED)] = UNKNOWN
    roster.status[union == MARRIED] = WED


def part_stepchildren(roster: Roster, findings: Findings) -> None:
    """Some surveys point to a step-parent as to a parent."""
    wards = roster.related("stepchild")
    if wards.any():
        head = roster.heads()
        for parent in (roster.mother, roster.father):
            step = wards & (parent != NOBODY) & (parent == head)
            finding = "the head is named as a stepchild's parent"
            findings.add("noted", step, finding, "taken as the step-parent")
            parent[step] = NOBODY


def share_weights(roster: Roster, findings: Findings) -> None:
    """A household's members get the mean of their weights, which keeps its number of persons."""
    weight = roster.weight
    known = weight >= 0
    if not (weight > 0).any():
        raise InputError("no weight is above 0", findings.file)
    action = "the household's, or else the median"
    findings.repaired(~known, "the weight is missing or negative", action)
    one = np.empty(roster.home.max() + 1)
    one[roster.home] = weight
    uneven = roster.in_household(~known | (weight != one[roster.home])) > 0
    if uneven.any():
        counted = roster.in_household(known)
        mean = roster.in_household(np.where(known, weight, 0)) / np.maximum(counted, 1)
        mean[counted == 0] = np.median(weight[known])
        differs = known & ~np.isclose(weight, mean, rtol=1e-9, atol=0)
        findings.add("noted", differs, "weights differ within the household", "their mean is used")
        weight[uneven] = mean[uneven]
    findings.add("noted", weight == 0, "the weight is 0", "kept, but counts for nobody")
