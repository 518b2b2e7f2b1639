"""Programs that were written for an earlier release can still import what they used."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from digitline import moved

RELEASED = [line.split() for line in (Path(__file__).parent / "data/released-names.txt").read_text().splitlines()]


def test_every_released_class_and_function_can_be_imported():
    missing = [
        f"{module}.{name}"
        for module, *names in RELEASED
        for loaded in [importlib.import_module(module)]
        for name in names
        if not hasattr(loaded, name)
    ]
    assert missing == []


def test_an_old_name_gives_the_same_object_as_the_new_one():
    for old, new in moved.MOVED.items():
        assert importlib.import_module(f"digitline.{old}") is importlib.import_module(f"digitline.{new}")
    for module, names in moved.RENAMED.items():
        for old, new in names.items():
            home, _, name = new.rpartition(".")
            expected = getattr(importlib.import_module(f"digitline.{home or module}"), name)
            assert getattr(importlib.import_module(f"digitline.{module}"), old) is expected


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError, match="Ceiling"):
        from digitline.turns.floor import Ceiling  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("digitline.turns.ceiling")


def test_another_package_can_use_it_and_run_a_moved_module(tmp_path):
    (tmp_path / "shop").mkdir()
    (tmp_path / "shop/__init__.py").write_text(
        "from digitline import moved\nmoved.install('shop', {'old': 'new'}, {'new': {'COST': 'prices.PRICE'}})"
    )
    (tmp_path / "shop/prices.py").write_text("PRICE = 7")
    (tmp_path / "shop/new.py").write_text("if __name__ == '__main__':\n    from shop.old import COST\n    print(COST)")
    assert subprocess.check_output([sys.executable, "-m", "shop.old"], cwd=tmp_path, text=True) == "7\n"
