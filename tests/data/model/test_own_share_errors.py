"""The share errors that model.toml names."""

import shutil

import pytest

import kinfold
from kinfold.data.folder_kinds import BUNDLED


def changed(tmp_path, name):
    folder = shutil.copytree(BUNDLED / "norway-1990", tmp_path / "model")
    file = folder / "model.toml"
    file.write_text(file.read_text().replace("\nstep =", f"\nshare_errors = {name!r}\nstep =", 1))
    return folder


def test_a_model_may_name_published_share_errors(tmp_path):
    folder = changed(tmp_path, "christiansen-finland")

    def paths(model, **options):
        result = kinfold.forecast(model, end=1995, paths=5, population="fixed", **options)
        return result.sample("households", year=1995)["value"].tolist()

    assert paths(folder) == paths("norway-1990", share_errors="christiansen-finland")
    assert paths(folder) != paths(folder, share_errors="alho-keilman-2010")


def test_a_misspelt_name_of_share_errors_gets_the_right_ones(tmp_path):
    folder = changed(tmp_path, "christiansen-sweden")
    with pytest.raises(kinfold.InputError, match=r"model\.toml, row \d+: .*sweden.*denmark"):
        kinfold.load_model(folder)
