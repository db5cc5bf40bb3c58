"""Every call that projects a model gives the same macro stage."""

import pytest

import kinfold


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("norway-1990", {"consistency": "closed"}),
        pytest.param("norway-1990", {}, marks=pytest.mark.slow),
        pytest.param("norway-2011", {}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_all_calls_agree(model, options, tmp_path):
    model = kinfold.load_model(model)
    end = model.start + 10
    whole = options | {"end": end}

    def alone(households):
        return households.query(f"year == {end} and type == 'SIN0'")["households"].item()

    projected = kinfold.project(model, **whole).households
    run = kinfold.run(model, out=tmp_path / "run", stop_after="macro", **whole)
    assert run.read("macro/households").equals(projected)
    compared = kinfold.compare(model, scenarios="base", **whole)["base"]
    assert compared.tolist() == pytest.approx(projected["households"].tolist(), rel=1e-9)

    expected = alone(projected)
    group = {"rates": "origin=SIN0 destination=COH0", "indicator": "persons position=SIN0"}
    swept = kinfold.sweep(model, factors=[1], **group, **whole)
    assert swept["value"].iloc[-1] == pytest.approx(expected, rel=1e-9)
    solved = kinfold.solve_factor(
        model, target=expected, year=end, between=(0.9, 1.1), **group, **options
    )
    assert solved["factor"].item() == pytest.approx(1, abs=1e-4)
    summary = kinfold.forecast(model, paths=2, **whole).summary("households(SIN0)", interval=[])
    assert summary["projection"].iloc[-1] == pytest.approx(expected, rel=1e-6)
