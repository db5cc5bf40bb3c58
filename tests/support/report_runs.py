"""Small runs for the report's tests."""

import json
from html.parser import HTMLParser

import kinfold
from support.households import POSITIONS
from support.models import write_model

# Markup for the page, for Plotly, for its hover templates and for MathJax
AWKWARD = '</script><b>bold</b><img src=x> &amp; "it\'s" %{x} $5 or $6 <!-- Tromsø'
AWKWARD_POSITION = "<i>'&lt"


class Page(HTMLParser):
    """A page's tags, sections, visible text and figures."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.sections, self.text, self.figures, self.inside = set(), [], [], [], None
        self.feed(html.partition("</main>")[0])  # the rest is Plotly's code and ours

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.inside = attributes.get("type", tag)
        if tag == "section":
            self.sections.append(attributes["data-name"])

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside == "application/json":
            self.figures.append(json.loads(data))
        elif self.inside not in ("script", "style"):
            self.text.append(data)


def report_of(runs, folder):
    return Page(kinfold.report(runs, out=folder / "page.html").read_text(encoding="utf-8"))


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


def policy_run(baseline, out, **options):
    """A `household_run` with five times its risks of death."""
    life_course = kinfold.LifeCourse(risks={"death": lambda persons: 5})
    options |= {"scenario": "same", "life_course": life_course, "report": False}
    return kinfold.run(baseline.model, out=out, baseline=baseline, **options)
