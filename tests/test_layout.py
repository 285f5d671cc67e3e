"""Who may import what. The imports are read from the source, so those inside functions count too."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]

# The folders of agents/eigenwatch, from the top down. Each may import only from those after it.
LAYERS = [
    "_worker",
    "_kafka",
    "_node",
    "_state",
    "_monitor",
    "_intake",
    "_detect",
    "_wire",
    "_config",
    "_consensus",
    "_subspace",
    "_values",
    "errors",
]
WITH_IO = {"_worker", "_kafka"}
IO_AND_CLOCKS = {
    *("aiohttp", "aiokafka", "faust", "mode", "prometheus_client"),
    *("asyncio", "concurrent", "multiprocessing", "signal", "subprocess", "threading", "time"),
    *("http", "select", "selectors", "socket", "ssl", "urllib"),
    *("os", "pathlib", "shutil", "tempfile"),
}


def imports_under(folder):
    """Pairs of a module and a name that it imports, each split at its dots."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        module = path.relative_to(ROOT / folder).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((module, tuple(alias.name.split("."))) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(module[:-1]))
                yield from ((module, (*base.split("."), alias.name)) for alias in node.names)


CORE, TOOLS = list(imports_under("agents")), list(imports_under("tools"))
IN_FOLDERS = [(module, name) for module, name in CORE if module[1] != "__init__"]


def test_only_the_command_line_imports_commands():
    importers = {module[1] for module, name in TOOLS if name[:2] == ("eigenwatch_tools", "commands")}
    assert importers == {"cli", "commands"}


def test_the_core_does_not_import_the_tools():
    assert [module for module, name in CORE if name[0] == "eigenwatch_tools"] == []


def test_every_folder_of_the_core_has_its_place_in_the_order():
    assert {module[1] for module, _ in IN_FOLDERS} | {"errors"} == set(LAYERS)


def test_no_folder_of_the_core_imports_from_above():
    upward = [
        (module, name)
        for module, name in IN_FOLDERS
        if name[0] == "eigenwatch" and (len(name) == 1 or name[1] not in LAYERS[LAYERS.index(module[1]) :])
    ]
    assert upward == []


def test_only_the_top_of_the_core_has_io_or_a_clock():
    assert {module[1] for module, name in CORE if name[0] in IO_AND_CLOCKS} == WITH_IO


def test_every_third_party_import_is_declared():
    def canonical(requirement):
        return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()

    declared = set(map(canonical, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]))
    imported = {name[0] for _, name in CORE + TOOLS} - {"eigenwatch", "eigenwatch_tools", *sys.stdlib_module_names}
    providers = packages_distributions() | {"backports": ["backports.zstd"]}
    imported.discard("compression")  # the standard library's name for backports.zstd, from Python 3.14
    assert [name for name in imported if declared.isdisjoint(map(canonical, providers.get(name, [name])))] == []
