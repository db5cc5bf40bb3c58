"""The 31 December that a count's year or date stands for."""

import re

from ...errors import InputError
from ...reading.words import folded

# 2011, with what spreadsheets, R and statistical offices put around it
_YEAR = re.compile(r"(?:x|y|year|census)?[ _]?([12]\d{3})(?:[.,]0+|jj00|\s*\*+|\s*\(?p\)?)?")
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"x?([12]\d{{3}})[-./](\d\d?)[-./]\d\d?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-./] ?(\d\d?)[-./] ?([12]\d{{3}}){_TIME}")
_IN_WORDS = re.compile(
    r"(?:\d\d?\w{0,2}[-. ]+)?([^\W\d]{3})[^\W\d]*[-., ]+(?:\d\d?\w{0,2},? )?(\d{4})"
)
_MONTH_NAMES = "jan feb mar,mär,maa,mrt apr may,mai,mei,maj jun jul aug sep oct,okt nov dec,dez,des"
_MONTHS = {
    name: month
    for month, names in enumerate(_MONTH_NAMES.split(), start=1)
    for name in names.split(",")
}
_JULY = 7


def year_end(label: str, january_first: bool) -> int:
    """A date goes to the nearest 31 December. `january_first` tells the day of a bare year."""
    text = folded(label).removeprefix("'")
    if match := _YEAR.fullmatch(text):
        return int(match[1]) - january_first
    if match := _YEAR_FIRST.fullmatch(text):
        year, months = match[1], [int(match[2])]
    elif match := _YEAR_LAST.fullmatch(text):
        year, months = match[3], [int(match[1]), int(match[2])]
    elif match := _IN_WORDS.fullmatch(text):
        year, months = match[2], [_MONTHS.get(match[1], 0)]
    else:
        year, months = "", []
    ends = {int(year) - (month < _JULY) for month in months if 1 <= month <= 12}
    if len(ends) > 1:
        raise InputError(f"in {label}, either number may be the month. Write it as {year}-12-31.")
    if not ends:
        raise InputError(f"{label!r} is not a year such as 2011, or a date such as 2011-01-01")
    return ends.pop()


def is_time(label: str) -> bool:
    forms = _YEAR, _YEAR_FIRST, _YEAR_LAST, _IN_WORDS
    return any(form.fullmatch(folded(label)) for form in forms)


def is_bare_year(label: str) -> bool:
    return bool(_YEAR.fullmatch(folded(label).removeprefix("'")))
