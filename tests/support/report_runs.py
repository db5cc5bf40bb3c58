"""Small runs for the report's tests."""

import json

import kinfold
from support.households import POSITIONS
from support.models import write_model

# Markup for the page, for Plotly, for its hover templates and for MathJax
AWKWARD = '</script><b>bold</b><img src=x> &amp; "it\'s" %{x} $5 or $6 <!-- Tromsø'
AWKWARD_POSITION = "<i>'&lt"


def household_run(folder, positions, *, name="toy", label=None, alone="SIN0", **options):
    """Singles, childless couples and others, who only die or move from `other` to living alone."""
    meanings = {
        alone if position == "SIN0" else position: dict(meaning)
        for position, meaning in POSITIONS[positions].items()
    }
    meanings[alone]["label"] = label
    married = "MAR0" if "MAR0" in meanings else "MAR"
    lines = ["[households.positions]"]
    for position, meaning in meanings.items():
        keys = (f"{k} = {json.dumps(value)}" for k, value in meaning.items() if value is not None)
        lines.append(f"{json.dumps(position)} = {{ {', '.join(keys)} }}")
    lines += ["[scenarios.same]", f"description = {json.dumps(name)}"]
    cells = [(sex, age) for sex in "FM" for age in (25, 30, 35)]
    model = write_model(
        folder / "model",
        name="NAME",
        positions=["POSITIONS"],
        population=[f"{s},{age},{p},100" for s, age in cells for p in (alone, married, "OTHR")],
        rates=[f"I,{sex},{age},OTHR,{alone},0.05" for sex, age in cells]
        + [f"X,{sex},{age},{alone},DEAD,0.01" for sex, age in cells],
        extra="\n".join(lines),
    )
    settings = model / "model.toml"
    text = settings.read_text().replace("'NAME'", json.dumps(name))
    settings.write_text(text.replace("['POSITIONS']", json.dumps(list(meanings))))
    return kinfold.run(model, out=folder / "run", scenario="same", consistency="none", **options)


def awkward_run(folder):
    folder = folder / "it's [a] year=1 *"
    return household_run(folder, 7, name=AWKWARD, label=AWKWARD, alone=AWKWARD_POSITION)
