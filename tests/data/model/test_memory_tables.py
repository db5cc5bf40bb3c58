import runpy

import pytest

import kinfold
from kinfold.data.model.memory import DEFAULTS, TABLES

CHILDREN = "risks-by-children.csv"


def test_a_folder_without_tables_has_the_defaults_and_saves_them(norway_folder, tmp_path):
    for table in TABLES:
        (norway_folder / f"{table.stem}.csv").unlink(missing_ok=True)
    kinfold.load_model(norway_folder).save(tmp_path / "copy")
    assert (tmp_path / "copy" / CHILDREN).read_bytes() == (DEFAULTS / CHILDREN).read_bytes()


@pytest.mark.parametrize(
    "text",
    [
        "children_born,birth\n0,1\n1,2.5\n3,0.5\n",
        "\ufeffChildren born;Birth;note\r\n3+;0,5;\r\n0;1;none\r\n1-2;2,5;\r\n",
    ],
)
def test_a_row_holds_until_the_next(norway_folder, text):
    (norway_folder / CHILDREN).write_bytes(text.encode())
    risks = kinfold.load_model(norway_folder).memory.birth_by_children
    assert [*risks[:4], risks[-1]] == [1, 2.5, 2.5, 0.5, 0.5]


def test_a_table_can_be_switched_off(norway_folder):
    with (norway_folder / "model.toml").open("a") as file:
        file.write("\n[memory]\nlast_birth = false\n")
    memory = kinfold.load_model(norway_folder).memory
    assert set(memory.birth_by_interval) == {1}
    assert len(set(memory.birth_by_children)) > 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1 1,-2", "row 3.*negative"),
        ("0,1 1.5,2", "row 3.*no whole number"),
        ("0,1 0,2", "row 3"),
        ("0,1 1,", "row 3.*missing"),
        ("0,1 1,5000", "row 3.*at most 1000"),
        ("1,1", "no row for children_born 0"),
        ("0,0", "every relative risk of birth is 0"),
    ],
)
def test_a_bad_table_is_refused(norway_folder, rows, message):
    (norway_folder / CHILDREN).write_text("\n".join(["children_born,birth", *rows.split()]))
    with pytest.raises(kinfold.InputError, match=f"{CHILDREN}.*{message}"):
        kinfold.load_model(norway_folder)


def test_the_recipe_makes_the_defaults(tmp_path, monkeypatch):
    recipe = DEFAULTS.parents[1] / "recipes" / "memory" / "build.py"
    if not recipe.exists():
        pytest.skip("recipes are not installed")
    monkeypatch.setattr("kinfold.data.model.memory.DEFAULTS", tmp_path)
    runpy.run_path(recipe, run_name="__main__")
    for table in TABLES:
        name = f"{table.stem}.csv"
        assert (tmp_path / name).read_text() == (DEFAULTS / name).read_text()
