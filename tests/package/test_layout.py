"""Imports point one way, and a module keeps its private names and arrays to itself."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LAYERS = [
    "_old_names",
    "_system",
    "_kernels.machine",
    "_kernels.method",
    "_kernels.searches",
    "_kernels.entries",
    "_problem",
    "_launch",
    "_solution",
    "_tasks",
    "scenarios",
    "precoders",
    "_evaluate",
    "_verify",
    "uplink",
    "reference",
    "_files",
    "_export",
    "compiled",
    "torch",
    "sionna",
    "_sweep",
    "_cli",
    "__main__",
]
"""A layer may import only those before it."""

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "fastcoop").rglob("*.py")
}


def imports(module):
    """Each module of the package that it imports anywhere, with the name taken from it."""
    path = PATHS[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in PATHS)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if source in PATHS else ():
                inner = f"{source}.{alias.name}"
                yield (inner, "") if inner in PATHS else (source, alias.name)


# The package itself imports its public names only when they are used.
IMPORTS = {
    module: [(source, name) for source, name in imports(module) if source != "fastcoop"]
    for module in PATHS.keys() - {"fastcoop", "fastcoop._kernels"}
}


def layer(module):
    (index,) = (i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"fastcoop.{name}."))
    return index


def test_no_module_imports_a_later_layer():
    pairs = [(module, source) for module, own in IMPORTS.items() for source, _ in own]
    assert len(pairs) > len(IMPORTS)
    assert [(module, source) for module, source in pairs if layer(source) > layer(module)] == []


def test_there_are_no_circles():
    graph = {module: {source for source, _ in own} for module, own in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == graph.keys()


def test_no_kernel_module_imports_a_private_name():
    """A module's arrays are reached through an accessor, which is private unless it is offered."""
    kernels = {module: own for module, own in IMPORTS.items() if "._kernels." in module}
    taken = [(module, name) for module, own in kernels.items() for _, name in own]
    assert [(module, name) for module, name in taken if name.startswith("_")] == []


def test_verify_shares_no_code_with_the_kernels():
    used = {source for module, own in IMPORTS.items() if "._verify" in module for source, _ in own}
    assert used and not [source for source in used if "._kernels" in source or "._launch" in source]
