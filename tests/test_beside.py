import pytest

from plumelib import InputError, _beside, beside
from plumelib.paths import NOTEBOOKS


def test_modules_beside_a_notebook_come_first(tmp_path):
    places = [tmp_path / "own", tmp_path / "project"]
    for place in places:
        (place / "tables").mkdir(parents=True)
        (place / "tables" / "both.py").write_text(f"PLACE = {place.name!r}")
    (places[1] / "plots").mkdir()
    (places[1] / "plots" / "only.py").write_text("from ..tables.both import PLACE")
    for name in ("tables.both", "plots.only"):
        assert _beside._load("_of_this_test", places, name).PLACE == "own"
    with pytest.raises(InputError, match=r"Did you mean 'tables\.both'"):
        _beside._load("_of_this_test", places, "tables.bath")


def test_the_projects_modules_load_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = sorted(NOTEBOOKS.glob("*/[!_]*.py"))
    loaded = [beside(f"{file.parent.name}.{file.stem}").__file__ for file in files]
    assert loaded == list(map(str, files))
