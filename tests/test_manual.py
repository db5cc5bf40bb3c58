"""Follow the manual as a reader would: save its files, run its code, and compare what it prints."""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest

import kinfold

pytestmark = pytest.mark.manual

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))}
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
# The others simulate for a minute or more.
SHORT = [
    *("calibration", "estimating-rates", "from-lipro", "life-tables", "macro", "model-folder"),
    *("new-models", "person-files", "profiles", "reading-tables", "scenarios", "sensitivity"),
]
# A run that the page takes from an earlier one
EARLIER = {"exports": "runs/sample", "report": "runs/norway-1990", "run-folder": "runs/norway-1990"}
OUT_OF_REACH = ("the-hague.csv", "SLURMCluster")


def blocks(page):
    """Each block's language and code, and the paragraph above it."""
    text = PAGES[page].read_text(encoding="utf-8")
    for found in BLOCK.finditer(text):
        above = text[: found.start()].rstrip().rpartition("\n\n")[2].strip()
        if not any(word in found[2] for word in OUT_OF_REACH):
            yield found[1], textwrap.dedent(found[2]), above


def commands(language, code):
    """Each command's words, and the lines that the page shows it printing."""
    code = code.replace("\\\n", "")
    if language == "console":
        for session in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
            command, *printed = session.splitlines()
            yield shlex.split(command), [line for line in printed if line != "..."]
    else:
        for command in re.split(r"\n(?! )| && ", code):
            yield shlex.split(command, comments=True), []


def follow(page, cli):
    for language, code, above in blocks(page):
        if language in ("csv", "toml") and (name := re.match(r"`([\w/-]+\.(csv|toml))`", above)):
            Path(name[1]).parent.mkdir(exist_ok=True)
            Path(name[1]).write_text(code, encoding="utf-8")
    names, steps = {}, 0
    for language, code, _ in blocks(page):
        if language == "python":
            exec(code, names)
            steps += 1
        for words, shown in commands(language, code) if language in ("sh", "console") else ():
            if words[:1] != ["kinfold"]:
                continue
            words, file = (words[:-2], words[-1]) if words[-2] == ">" else (words, None)
            outcome, steps = cli(*words[1:]), steps + 1
            assert outcome.code == 0, (words, outcome.err)
            printed = (outcome.out + outcome.err).splitlines()
            assert [line for line in shown if line not in printed] == [], outcome.out
            if file:
                Path(file).write_text(outcome.out, encoding="utf-8")
    assert steps


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page in SHORT))
        for page in PAGES
        if page not in ("tutorial", "performance") and any(blocks(page))
    ],
)
def test_a_page_can_be_followed(page, cli):
    if page == "clusters":
        pytest.importorskip("distributed")
    if page == "from-counts":
        shutil.copy(ROOT / "data/recipes/netherlands/inputs/cbs-positions.csv", ".")
    if page in EARLIER:
        kinfold.run("norway-1990", out=EARLIER[page], scale=0.005, report=False)
    follow(page, cli)


@pytest.mark.slow
def test_the_tutorial_leads_from_a_survey_to_a_report(cli):
    follow("tutorial", cli)
    for report in ("basic/report.html", "both.html", "python-run/report.html"):
        assert "living alone" in Path(report).read_text(encoding="utf-8").lower()
    assert kinfold.check_run("basic").empty
    # The survey is a sample of norway-2011, so the two projections should roughly agree.
    found = kinfold.table("basic", unit="households", by=["year"], year=2031)["households"].item()
    whole = kinfold.project("norway-2011", end=2031).households.query("year == 2031")
    assert found == pytest.approx(whole["households"].sum(), rel=0.05)
