import tomllib

import kinfold
from support.paths import ROOT


def test_every_bundled_model_is_listed_with_a_line_and_is_in_the_manual(cli):
    printed = cli("models").out.splitlines()
    page = (ROOT / "docs" / "reference" / "model-folder.md").read_text(encoding="utf-8")
    table = kinfold.models()
    assert set(table["name"]) == {folder.name for folder in (ROOT / "data" / "models").iterdir()}
    for name, description in zip(table["name"], table["description"], strict=True):
        assert 20 < len(description) <= 80
        assert any(line.startswith(f"{name} ") and line.endswith(description) for line in printed)
        assert f"`{name}`" in page


def test_one_person_households_have_one_name_in_every_bundled_model():
    with_households = 0
    for folder in (ROOT / "data" / "models").iterdir():
        settings = tomllib.loads((folder / "model.toml").read_text(encoding="utf-8"))
        if "households" in settings:
            assert settings["households"]["positions"]["SIN0"]["role"] == "alone"
            with_households += 1
    assert with_households >= 7
