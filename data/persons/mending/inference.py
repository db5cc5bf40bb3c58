"""Partners and parents that a file does not name: from the relation to the head, or ages."""

import numpy as np

from ...space import FEMALE, MALE, Ints, Mask
from ...states.meanings import ADULT_AGE, GROWN_AGE
from ..roster import NEVER_MARRIED, NOBODY, UNKNOWN, UNREAD, WED, Findings, Roster
from .matching import best_of, best_pairs, pairs_within
from .repairs import GENERATION_LENGTH, YOUNGEST_PARENT

LARGEST_HOUSEHOLD = 100  # a larger one is a barracks or a dormitory, ...
LARGEST_COMPOUND = 1000  # ... but for those whom the file calls the head's relatives
USUAL_GAP = 3  # years by which the man is older
WIDEST_MARRIAGE, WIDEST_COHABITATION = 25, 15
YOUNGEST_COHABITANT = 18
OLDEST_PARENT = {FEMALE: 50, MALE: 65}  # at the birth

_Ties = tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]
_PARTNERS = ("partner", "cohabitant", "co_wife")
_HEADS = ("head", *_PARTNERS)
_CHILDREN = ("child", "stepchild", "foster_child")
_OVER_ANY_GAP = 1000  # a cost that outweighs all those of ages
# Who may be whose partner, beside the head's, and who may be whose parent.
_COUPLES: _Ties = (
    (("parent",), ("parent", "stepparent")),
    (("parent_in_law",), ("parent_in_law",)),
    (_CHILDREN, ("child_in_law",)),
    (("sibling",), ("sibling_in_law",)),
)
_STATED_PARENTS: _Ties = (
    (("child",), _HEADS),
    (("stepchild",), _PARTNERS),
    (("head", "sibling"), ("parent",)),
    (("partner", "cohabitant"), ("parent_in_law",)),
)
_LIKELY_PARENTS: _Ties = (
    (("grandchild",), (*_CHILDREN, "child_in_law")),
    (("nephew",), ("sibling", "sibling_in_law")),
    (("relative",), ("relative", "child")),
    (("other",), ("other",)),
)


class Inference:
    """Finds partners and parents from ages and relationships, where a file has no links."""

    def __init__(self, roster: Roster, findings: Findings, child_limit: int) -> None:
        self.roster, self.findings, self.child_limit = roster, findings, child_limit
        # Who is whose partner does not depend on how long a child may stay one.
        self.grown_age = min(child_limit, GROWN_AGE)
        size = roster.in_household()
        too_large = size > np.where(roster.of_heads_kin(), LARGEST_COMPOUND, LARGEST_HOUSEHOLD)
        self.considered = (size > 1) & ~too_large
        self.order = roster.ordered(self.considered)
        finding = f"the household has over {LARGEST_HOUSEHOLD} members"
        findings.add("noted", too_large, finding, "no links inferred")

    def partners(self) -> None:
        roster = self.roster
        self._report_partners("a child's parents", self._join_parents())
        found = self._join_head(self._related(_PARTNERS))
        may_be_wed = (roster.status == WED) | (roster.status == UNKNOWN)
        for one, other in _COUPLES:
            sides = self._related(one) & may_be_wed, self._related(other) & may_be_wed
            found |= self._join_sexes(*sides, 2 * WIDEST_MARRIAGE)
        self._report_partners("the relation to the head", found)

        wed, unplaced = roster.status == WED, self._related(())
        # A child's spouse may be listed as a relative, and the head's would have been named.
        others = unplaced | self._related(("relative", "other", "grandchild", "nephew"))
        apart = self._related((*_HEADS, "former_partner")) | (roster.relation == UNREAD)
        found = self._join_sexes(wed & others, wed & ~apart, WIDEST_MARRIAGE)
        # The young and unmarried who live with an older generation are siblings rather.
        eldest = np.zeros(roster.home.max() + 1, dtype=roster.age.dtype)
        np.maximum.at(eldest, roster.home, roster.age)
        junior = (eldest[roster.home] - roster.age >= YOUNGEST_COHABITANT) & ~wed
        junior &= (roster.status == NEVER_MARRIED) | (roster.age < self.grown_age)
        free = unplaced & ~junior & (roster.age >= YOUNGEST_COHABITANT)
        found |= self._join_sexes(free, free, WIDEST_COHABITATION)
        self._report_partners("ages, sex and marital status", found)

    def unnamed_partners(self, unasked: Mask) -> None:
        """A pointer to the spouse leaves out a cohabitant, and it may not have been asked."""
        found = self._join_head(self._related(("cohabitant",)) | self._related(_PARTNERS) & unasked)
        finding = "the head's partner is not named"
        self.findings.add("inferred", found, finding, "from the relation to the head")

    def parents(self) -> None:
        everyone = np.ones(len(self.roster), dtype=bool)
        self.related_parents((everyone, everyone), everyone, "no parents are named")
        found = self._adopt_likely(self._young() & self._related(()), self.considered)
        action = "from ages, sex and marital status"
        self.findings.add("inferred", found, "no parents are named", action)

    def related_parents(self, unnamed: tuple[Mask, Mask], unasked: Mask, finding: str) -> None:
        """The `unnamed` mothers and fathers whom the relation tells, and likely ones if unasked."""
        found = np.zeros(len(self.roster), dtype=bool)
        for children, parents in _STATED_PARENTS:
            for sex, lacking in zip((FEMALE, MALE), unnamed, strict=True):
                found |= self._infer_parent(
                    lacking & self._related(children), self._related(parents), sex, True
                )
        young = self._young() & unasked
        for children, parents in _LIKELY_PARENTS:
            found |= self._adopt_likely(young & self._related(children), self._related(parents))
        self.findings.add("inferred", found, finding, "from the relation to the head")

    def _young(self) -> Mask:
        roster = self.roster
        young = (roster.age < self.child_limit) & (roster.partner == NOBODY)
        return young & ((roster.status == NEVER_MARRIED) | (roster.status == UNKNOWN))

    def _related(self, names: tuple[str, ...]) -> Mask:
        """Those with one of these relations to the head, or without names those with none."""
        roster = self.roster
        return self.considered & (roster.related(*names) if names else roster.relation == UNKNOWN)

    def _pairs(self, first: Mask, second: Mask) -> tuple[Ints, Ints]:
        order = self.order
        return pairs_within(self.roster.home, order[first[order]], order[second[order]])

    def _join_parents(self) -> Mask:
        """A man with children by several women there is the partner of her who has most."""
        roster = self.roster
        with_both = roster.at_home(roster.mother) & roster.at_home(roster.father)
        child = roster.ordered(with_both)
        mother, father = roster.mother[child], roster.father[child]
        children = np.bincount(mother[roster.age[child] < self.grown_age], minlength=len(roster))
        former, stated = roster.related("former_partner"), roster.related(*_PARTNERS)
        engaged = roster.related("head") & (roster.in_household(stated) > 0)
        fits = np.ones(len(child), dtype=bool)
        for one, other in ((mother, father), (father, mother)):
            fits &= ~former[one] & ~(engaged[one] & ~stated[other])
        return self._join(mother[fits], father[fits], 200, children[mother[fits]])

    def _join_head(self, partners: Mask) -> Mask:
        """Of several wives, the likeliest mother of most of the head's children."""
        roster = self.roster
        head, partner = self._pairs(self._related(("head",)), partners)
        # A woman's co-wife is her husband's wife, not hers.
        co_wife = roster.related("co_wife")[partner]
        fits = ~co_wife | (roster.sex[head] != roster.sex[partner])
        young = self._related(_CHILDREN[:2]) & (roster.age < self.grown_age)
        young &= (roster.mother == NOBODY) & (roster.in_household(partners) > 1)
        child, wife = self._pairs(young, partners & (roster.sex == FEMALE))
        gap = roster.age[wife] - roster.age[child]
        may = (gap >= ADULT_AGE) & (gap <= OLDEST_PARENT[FEMALE])
        mother = best_of(child[may], wife[may], abs(gap[may] - GENERATION_LENGTH), len(roster))
        children = np.bincount(mother[mother != NOBODY], minlength=len(roster))
        claim = 2 * children[partner] + ~co_wife
        return self._join(head[fits], partner[fits], 200, claim[fits])

    def _report_partners(self, source: str, found: Mask) -> None:
        self.findings.add("inferred", found, "no partners are named", f"from {source}")

    def _join_sexes(self, first: Mask, second: Mask, widest: int) -> Mask:
        sex, single = self.roster.sex, self.roster.partner == NOBODY
        left, right = self._pairs(first & single, second & single)
        unlike = sex[left] != sex[right]
        return self._join(left[unlike], right[unlike], widest)

    def _join(self, left: Ints, right: Ints, widest: int, claim: Ints | int = 0) -> Mask:
        """Make couples of these pairs: by the higher `claim`, and then the likelier gap in age."""
        roster = self.roster
        age, free = roster.age, (roster.partner == NOBODY) & (roster.age >= ADULT_AGE)
        gap = (age[left] - age[right]) * np.where(roster.sex[left] == MALE, 1, -1)
        fits = free[left] & free[right] & (abs(gap) <= widest)
        for parent in (roster.mother, roster.father):
            fits &= (parent[left] != right) & (parent[right] != left)
            fits &= (parent[left] == NOBODY) | (parent[left] != parent[right])
        cost = abs(gap - USUAL_GAP) - _OVER_ANY_GAP * claim
        left, right = best_pairs(left[fits], right[fits], cost[fits], len(roster))
        roster.join(left, right)
        return free & (roster.partner != NOBODY)

    def _adopt_likely(self, children: Mask, parents: Mask) -> Mask:
        """A mother and her partner, or else a father."""
        roster = self.roster
        found = self._infer_parent(children, parents, FEMALE, False)
        spouse = np.where(found, roster.partner[roster.mother], NOBODY)
        fits = (spouse != NOBODY) & (roster.sex[spouse] == MALE)
        fits &= roster.age[spouse] - roster.age >= ADULT_AGE
        roster.father[fits] = spouse[fits]
        return found | self._infer_parent(children & ~found, parents, MALE, False)

    def _infer_parent(self, children: Mask, parents: Mask, sex: int, stated: bool) -> Mask:
        """Give each child the likeliest parent of this sex. A `stated` one needs less to fit."""
        roster = self.roster
        child, parent = self._pairs(children, parents & (roster.sex == sex))
        gap = roster.age[parent] - roster.age[child]
        fits = gap >= (YOUNGEST_PARENT if stated else ADULT_AGE + 1)
        is_head = roster.related("head")[parent] & stated
        if stated:
            fits |= roster.may_be_older(parent, child) & (gap > 0)
            # The file says whose child this is, and of the head's wife only that she is his wife.
            fits &= ~self._related(_PARTNERS)[parent] | (sex == MALE) | (gap <= OLDEST_PARENT[sex])
        else:
            fits &= gap <= OLDEST_PARENT[sex]
            # One who is listed as the head's unmarried child is seldom the parent of a relative.
            is_childless = (roster.status == NEVER_MARRIED) & self._related(("child", "sibling"))
            fits &= ~(is_childless[parent] & self._related(("relative",))[child])
        single = roster.partner[parent] == NOBODY
        cost = (
            abs(gap - GENERATION_LENGTH)
            + 8 * single
            + 16 * (single & (roster.status[parent] == NEVER_MARRIED))
            - _OVER_ANY_GAP * is_head
        )
        chosen = best_of(child[fits], parent[fits], cost[fits], len(roster))
        link = roster.mother if sex == FEMALE else roster.father
        link[chosen != NOBODY] = chosen[chosen != NOBODY]
        return chosen != NOBODY
