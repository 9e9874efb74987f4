"""Imports point one way."""

import ast
import graphlib

from support import ROOT

PACKAGE = ROOT / "gridpsv"
# From the bottom up. A part imports only those before it.
ORDER = (
    *("version", "errors", "_messages", "settings", "_numerics", "blocks", "gmm", "sources", "sites", "cube", "psha"),
    *(
        "motions",
        "formats",
        "fitting",
        "design",
        "job",
        "plot",
        "export",
        "report",
        "api",
        "cli",
        "__init__",
        "__main__",
    ),
)


def imports():
    """For each module, the package's own modules that it imports. Each is a tuple of the parts of its path."""
    modules = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    found = {module: set() for module in modules}
    for module, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
                for name in (alias.name for alias in node.names):
                    tried = (*base, name), (*base, name, "__init__"), base, (*base, "__init__")
                    found[module].add(next(each for each in tried if each in modules))
    return found


def test_no_import_goes_upward():
    pairs = [(module, other) for module, others in imports().items() for other in others]
    assert len(pairs) > 1000
    assert [(module, other) for module, other in pairs if ORDER.index(other[0]) > ORDER.index(module[0])] == []


def test_no_import_goes_in_a_circle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
