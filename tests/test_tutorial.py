import re
import shlex
from pathlib import Path

import pytest

import kinfold

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_tutorial_leads_from_a_survey_to_a_report(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(code, {})
            continue
        for command in code.splitlines():
            outcome = cli(*shlex.split(command)[1:])
            assert outcome.code == 0, (command, outcome.err)
    for report in ("basic/report.html", "both.html", "python-run/report.html"):
        assert "living alone" in Path(report).read_text(encoding="utf-8").lower()
    assert kinfold.check_run("basic").empty
    # The survey is a sample of norway-2011, so the two projections should roughly agree.
    found = kinfold.table("basic", unit="households", by=["year"], year=2031)["households"].item()
    whole = kinfold.project("norway-2011", end=2031).households.query("year == 2031")
    assert found == pytest.approx(whole["households"].sum(), rel=0.05)
