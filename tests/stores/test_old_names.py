"""The stand-ins for former modules, which must cost a program that opens no old pickle nothing."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import gazeconv
from gazeconv.old_names import _MOVED

pytestmark = pytest.mark.slow


def printed_by(code):
    """In a process that has not yet imported gazeconv."""
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_importing_gazeconv_installs_no_import_hook():
    code = """
import sys

import pytest
before = sys.meta_path[:], sys.path_hooks[:]
import gazeconv.baselines.centre
print((sys.meta_path, sys.path_hooks) == before)
"""
    assert printed_by(code) == "True\n"


def test_neither_the_import_nor_a_scan_of_all_modules_loads_the_library():
    code = """
import contextlib, inspect, pickle, sys
import gazeconv
inspect.getmodule(sys._getframe())
with contextlib.suppress(pickle.PicklingError):  # which Python 3.14 raises once it has looked everywhere
    pickle.whichmodule(object(), "Unknown")
for module in list(sys.modules.values()):
    if getattr(module, "__name__", "").startswith("gazeconv."):
        inspect.getmembers(module), repr(module), hasattr(module, "__warningregistry__")
print(sorted(sys.modules.keys() & {"numpy", "numba", "sklearn", "gazeconv.estimators"}))
"""
    assert printed_by(code) == "[]\n"


def test_each_old_name_gives_a_class():
    for module, classes in _MOVED.items():
        for name in classes:
            assert isinstance(getattr(import_module(f"gazeconv.{module}"), name), type)


def test_no_stand_in_hides_a_module_and_each_has_a_parent():
    root = Path(gazeconv.__file__).parent
    for module in _MOVED:
        path = root.joinpath(*module.split("."))
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()
        assert module.rpartition(".")[0] in _MOVED or (path.parent / "__init__.py").exists()
