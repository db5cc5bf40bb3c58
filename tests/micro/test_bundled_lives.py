"""The bundled models' lives lie within the ranges that the references allow."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "lives.py"
RANGES = {
    "Years between births, most often": (2, 3),
    "Intervals of 6 years or more": (0, 25),
    "Births with no father": (0, 5),
    "Age gap in new unions of men aged 60-79": (0, 6.5),
    "Adults of unknown status": (0, 0),
    "Aged 70+ with a living child": (70, 92),
    "Aged 50-59 with a living parent": (30, 70),
    "Aged 100+": (1, 2500),
    "Aged 110+": (0, 20),
    "Minors who live alone": (0, 3000),
    "Partners under 16": (0, 0),
    "Of those under 10, ever return home": (5, 30),
    "OTHR aged 70+ with a child at home, start": (50, 100),
    "OTHR aged 70+ with a child at home, end": (50, 100),
}


def measured(model):
    figures = runpy.run_path(BENCHMARK)["measure"](model)
    assert not {
        name: figures[name]
        for name, (low, high) in RANGES.items()
        if not low <= figures[name] <= high
    }
    risks = {
        union: [
            figures[f"Separation of {union} at {years} years"]
            for years in ("0-1", "2-4", "5-9", "10+")
        ]
        for union in ("COH", "MAR")
    }
    assert risks["COH"][0] > risks["COH"][1] > risks["COH"][2]
    assert max(risks["MAR"][1:3]) > max(risks["MAR"][0], 1.3 * risks["MAR"][3])
    return figures, [figures[f"Women with {number} children"] for number in (0, 1, 2, 3, "4+")]


def test_norway_1990():
    _, parity = measured("norway-1990")
    assert parity == pytest.approx([14, 18, 41, 21, 6], abs=4)


def test_norway_2011():
    figures, parity = measured("norway-2011")
    assert parity[2] >= sorted(parity)[-2] + 10
    assert figures["Marital separations a year, first five"] == pytest.approx(11_711, rel=0.2)
    assert figures["Households of 4-5"] == pytest.approx(18.1, abs=1.5)
    assert figures["Households of 6 or more"] == pytest.approx(1.6, abs=0.5)
