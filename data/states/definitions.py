"""The two ages in which countries' statistics define the positions differently."""

from dataclasses import dataclass, replace
from numbers import Integral

from ..errors import InputError
from .meanings import Meanings
from .settings import LOWEST_CHILD_LIMIT, NO_CHILD_LIMIT, OLDEST_INSTITUTION_AGE


@dataclass(frozen=True)
class Definitions:
    """A child is younger than `child_limit`, and a resident is at least `institution_age`."""

    child_limit: int = 25  # or NO_CHILD_LIMIT
    institution_age: int = 65

    @classmethod
    def checked(cls, child_limit: int | None, institution_age: int) -> "Definitions":
        """From a user's arguments. None means that a child may be of any age."""
        limit = NO_CHILD_LIMIT if child_limit is None else child_limit
        if not isinstance(limit, Integral) or not LOWEST_CHILD_LIMIT <= limit <= NO_CHILD_LIMIT:
            raise InputError(
                f"the child limit is an age from {LOWEST_CHILD_LIMIT} up, or none, not {limit!r}"
            )
        age = institution_age
        if not isinstance(age, Integral) or not 0 <= age <= OLDEST_INSTITUTION_AGE:
            raise InputError(
                f"the lowest age in institutions is from 0 to {OLDEST_INSTITUTION_AGE}, not {age!r}"
            )
        return cls(int(limit), int(age))

    @classmethod
    def of(cls, meanings: Meanings) -> "Definitions":
        return cls(meanings.settings.child_limit, meanings.settings.institution_age)

    @property
    def limits_children(self) -> bool:
        return self.child_limit < NO_CHILD_LIMIT

    def as_options(self) -> str:
        limit = self.child_limit if self.limits_children else "none"
        return f"--child-limit {limit} --institution-age {self.institution_age}"

    def applied(self, meanings: Meanings) -> Meanings:
        ages = {"child_limit": self.child_limit, "institution_age": self.institution_age}
        return replace(meanings, settings=meanings.settings.model_copy(update=ages))


USUAL_DEFINITIONS = Definitions()  # those of norway-1990
