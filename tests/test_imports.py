"""The package's imports go one way. Those inside functions and for type checking count too."""

import ast
import graphlib
import itertools
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "python" / "edmfix"
# A module may import from its own layer and from those before it.
LAYERS = [
    "_core _errors _lapack _basics",
    "_io.precision _io.storage _io.table",
    "_io.cells",
    "_io.sniffing",
    "_io.common",
    "_io.writing",
    "_io.formats",
    "_io",
    "_inputs",
    "_findings",
    "_fitted",
    "_fixing",
    "_views",
    "_result",
    "_api _cone datasets geometry",
    "__init__",
    "_cli __main__",
]


def name_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" and len(parts) > 1 else parts)


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py*") if path.suffix != ".pyc"}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for top, *parts in (name.split(".") for name in names):
            if top == "edmfix":
                known = (".".join(parts[:k]) for k in range(len(parts), 0, -1))
                yield next((name for name in known if name in MODULES), "__init__")


GRAPH = {name: set(imported(path.read_text("utf-8"))) for name, path in MODULES.items()}


def layer(module):
    ranks = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
    prefixes = itertools.accumulate(module.split("."), "{}.{}".format)
    return [ranks[prefix] for prefix in prefixes if prefix in ranks][-1]


def test_no_module_imports_from_a_later_layer():
    assert "_io.formats.delimited" in GRAPH["_io.registry"]
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if layer(b) > layer(a)] == []


def test_there_is_no_cycle():
    graphlib.TopologicalSorter(GRAPH).prepare()
    hidden = set(imported("def f():\n    import edmfix"))
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(GRAPH | {"_errors": hidden}).prepare()


def test_each_format_is_one_module():
    from edmfix._io.registry import FORMATS

    assert {f"_io.formats.{x}" for x in FORMATS} == {x for x in MODULES if "formats." in x}
