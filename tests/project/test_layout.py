"""The rules of docs/architecture.md that import-linter cannot see."""

import re
from collections import Counter
from pathlib import Path

from lcpkit._base import constants

SOURCE = Path(__file__).resolve().parents[2] / "src"
KERNELS = SOURCE / "_kernels"
LAYERS = {
    "common": 0,
    "linalg": 1,
    **dict.fromkeys(["pivoting", "lanes", "interior", "sparse", "contact"], 2),
    **dict.fromkeys(["enumeration", "classes"], 2),
    "bindings": 3,
}


def files(folder, *suffixes):
    return [path for path in folder.rglob("*") if path.suffix in suffixes]


def test_meson_lists_every_kernel_file():
    folders = re.findall(r"'(\w+)': \[(.*?)\]", (KERNELS / "meson.build").read_text(), re.DOTALL)
    listed = {
        KERNELS / folder / name
        for folder, names in folders
        for name in re.findall(r"'(.+?)'", names)
    }
    found = files(KERNELS, ".py", ".pyi", ".pyx", ".pxd")
    assert listed == {path for path in found if path.name != "__init__.py"}


def test_kernels_import_downwards_and_never_from_the_python_layers():
    edges = {
        (path.parent.name, module)
        for path in files(KERNELS, ".pyx", ".pxd", ".pxi")
        for module in re.findall(
            r"^\s*(?:from|c?import) lcpkit\.([\w.]+)", path.read_text("utf-8"), re.MULTILINE
        )
    }
    assert {module for _, module in edges if not module.startswith("_kernels.")} <= {"capi"}
    folders = {(user, module.split(".")[1]) for user, module in edges if module != "capi"}
    assert {(user, used) for user, used in folders if LAYERS[used] > LAYERS[user]} == set()
    assert {(user, used) for user, used in folders if user != used and (used, user) in folders} == (
        set()
    )


def test_no_two_classes_share_a_name():
    paths = {path.resolve() for path in files(SOURCE, ".py", ".pyx", ".pxd", ".pxi")}
    names = Counter(
        name
        for path in paths
        for kind, name in re.findall(
            r"^(?:cdef )?(class|struct|enum) _?(\w+)", path.read_text("utf-8"), re.MULTILINE
        )
        if (kind, path.suffix) != ("class", ".pxd")  # which only declares it
    )
    assert len(names) > 50
    assert [name for name, count in names.items() if count > 1] == []


def test_a_tolerance_that_both_languages_name_has_one_value():
    units = {"DBL_EPSILON": 2.0**-52, "FLT_EPSILON": 2.0**-23}
    declared = re.findall(r'double (\w+) "(.*?)"', (KERNELS / "common/constants.pxd").read_text())
    shared = {
        name: float.fromhex(value) if "0x" in value else eval(value, units)
        for name, value in declared
        if hasattr(constants, name)
    }
    assert len(shared) > 3
    assert shared == {name: getattr(constants, name) for name in shared}
