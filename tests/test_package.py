"""The package as a whole: its layers, and its wheel."""

import ast
import graphlib
import importlib.util
import os
import re
import subprocess
import sys
from collections import Counter

import pytest
from support.site import ROOT, Site

from lmr_plugin.deploy.statistics.measures import MEASURES

LAYERS = [
    {"errors"},
    {"noise"},
    {"hookspecs", "plugins"},
    {"ladders"},
    {"measurements"},
    {"builtin", "by_name", "adoption", "testing", "__init__"},
    {"deploy"},
]
STAGES = [
    {"__init__", "wording"},
    {"budgets"},
    {"statistics"},
    {"sources"},
    {"api", "builtin", "catalog"},
    {"config"},
    {"ledger"},
    {"planning"},
    {"release"},
    {"report", "audit"},
    {"cli"},
]


def imports():
    """For each of our modules, the modules that it imports."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in ROOT.glob("lmr_plugin/**/*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {name.name for name in node.names}
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                base = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                graph[module] |= {base, *(f"{base}.{name.name}" for name in node.names)}
    return graph


def test_imports_run_one_way():
    def layer(module):
        _, *names = module.split(".")
        levels = (LAYERS, STAGES) if names[0] == "deploy" else (LAYERS,)
        pairs = zip(names, levels, strict=False)
        return [next(n for n, parts in enumerate(level) if name in parts) for name, level in pairs]

    graph = imports()
    for module, used in graph.items():
        used |= {f"{other}.__init__" for other in used if not module.startswith(other)} & set(graph)
        assert not [other for other in used & set(graph) if layer(other) > layer(module)], module
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle


def nodes_in_deploy():
    for path in ROOT.glob("lmr_plugin/deploy/**/*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


@pytest.mark.slow
def test_only_a_measure_knows_its_name():
    for path, node in nodes_in_deploy():
        if isinstance(node, ast.Compare | ast.Match) and path.parent.name != "measures":
            named = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
            assert not (named & set(MEASURES) and "measure" in ast.unparse(node)), path


def test_deploy_uses_no_private_member_of_a_ladder():
    """Nor of anything else, but in the sources, which never see one."""
    for path, node in nodes_in_deploy():
        private = isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr)
        if private and "sources" not in path.parts:
            assert ast.unparse(node.value) in ("self", "cls", "super()"), (path, node.attr)


@pytest.mark.slow
def test_private_parts_of_opendp_are_used_in_one_place():
    users = [
        m
        for m, used in imports().items()
        if any(u.startswith("opendp") and "._" in u for u in used)
    ]
    assert users == ["lmr_plugin.measurements.chaining"]


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    installed = tmp_path / "installed"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", installed, ROOT], check=True, capture_output=True)
    assert (installed / "lmr_plugin/py.typed").exists()
    where = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(installed)}, "text": True}
    found = subprocess.check_output(
        [sys.executable, "-c", "import lmr_plugin as l; print(l)"], **where
    )
    assert str(installed) in found
    config = Site(tmp_path).save()
    for arguments in (["init", "new.yaml"], ["apply", config, "--yes"], ["report", config]):
        subprocess.check_output([sys.executable, installed / "bin/lmr-deploy", *arguments], **where)
    assert (tmp_path / "releases/public/q1/people.csv").exists()


def test_no_type_name_is_defined_twice():
    names = Counter()
    for path in ROOT.glob("lmr_plugin/**/*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            target = node.targets[0] if isinstance(node, ast.Assign) else node
            name = getattr(target, "name" if isinstance(node, ast.ClassDef) else "id", "")
            names[name] += bool(re.match("[A-Z][a-z]", name))
    assert [name for name, count in names.items() if count > 1] == []
