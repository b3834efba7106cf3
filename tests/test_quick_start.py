"""What makes a command start and end quickly must change nothing else."""

import copy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

from tranchery.deferred_imports import defer_imports
from tranchery.validation.loading import load_great_expectations, quick_field_copies


@pytest.fixture
def package(tmp_path, monkeypatch):
    name = f"deferred_{tmp_path.name}"
    (folder := tmp_path / name).mkdir()
    source = "import sys, time\nsys.loads.append(__name__)\ntime.sleep(0.05)\nfrom .part import ANSWER\n"
    (folder / "__init__.py").write_text(source)
    (folder / "part.py").write_text("import sys\nsys.loads.append('part')\nANSWER = 42\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "loads", [], raising=False)
    defer_imports(name)
    return name


def test_a_deferred_module_runs_once_when_it_is_first_used(package):
    module = import_module(package)
    assert __import__(package) is module and sys.loads == []
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda _: module.ANSWER, range(4))) == [42] * 4
    assert sys.loads == [package, "part"] and not hasattr(module, "absent")


def test_a_deferred_package_runs_before_its_parts(package):
    assert import_module(f"{package}.part").ANSWER == 42
    assert sys.loads == [package, "part"]


def plain(value, seen):
    """A field as nested lists, with the id of each part that can change left in `seen`."""
    if hasattr(value, "validators") or hasattr(value, "alias_priority"):
        seen.add(id(value))
        return [plain(getattr(value, slot), seen) for slot in value.__slots__]
    if isinstance(value, list | dict):
        seen.add(id(value))
        return [plain(part, seen) for part in (value.values() if isinstance(value, dict) else value)]
    return type(value) if " at 0x" in repr(value) else repr(value)


def test_quick_copies_of_fields_are_the_usual_deep_ones():
    fields = load_great_expectations().expectations.ExpectColumnValuesToBeBetween.__fields__
    with quick_field_copies():
        quick = copy.deepcopy(fields)
    assert not hasattr(fields["column"], "__deepcopy__")
    original, own = set(), set()
    plain(fields, original)
    assert plain(quick, own) == plain(copy.deepcopy(fields), set())
    assert len(own) > len(fields) and not own & original


def python(source):
    return subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, check=False)


def test_a_command_keeps_its_output_its_exit_handlers_and_its_status():
    done = python(
        "import atexit, sys\nfrom tranchery.process_tuning import as_command\n"
        "with as_command():\n    atexit.register(print, 'handled')\n    print('said')\n    sys.exit(3)"
    )
    assert (done.returncode, done.stdout) == (3, "said\nhandled\n")


def test_a_compiled_kernel_loads_without_the_compiler_which_still_works_afterwards():
    source = (
        "import sys, numba, numpy\nfrom tranchery.numerics.gaussian_factor import normal_cdfs\n"
        "print(normal_cdfs(numpy.zeros((1, 1))).round(6), 'numba.np.linalg' in sys.modules)\n"
        "print(numba.njit(lambda x: normal_cdfs(x).sum())(numpy.zeros((2, 2))).__round__(6))"
    )
    python(source)
    assert python(source).stdout == "[[0.5]] False\n2.0\n"
