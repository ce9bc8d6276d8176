import subprocess
import sys
from importlib import resources

import pytest

import symconf as sc


def test_the_import_is_light():
    heavy = {"sympy", "ot", "sklearn", "pandas", "networkx", "numba", "matplotlib", "scipy"}
    code = "import sys, symconf; symconf.threshold(range(99)); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "symconf" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_every_exported_name_exists_and_is_documented():
    for module in [sc, *(getattr(sc, n) for n in sc.__all__ if hasattr(getattr(sc, n), "__all__"))]:
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
    with pytest.raises(AttributeError):
        sc.nothing  # noqa: B018


def test_the_package_is_marked_as_typed():
    assert (resources.files("symconf") / "py.typed").is_file()
