import ast
import re
from pathlib import Path

import skfcprog

# A package imports only from the layers before its own.
LAYERS = [
    {"base", "distribution"},
    {"io", "physics", "metrics"},
    {"datasets", "preprocessing"},
    {"particle", "elm", "reservoir", "trend"},
    {"svm"},
    {"compose", "population", "model_selection"},
    {"ensemble"},
    {"analysis"},
    {"plotting"},
    {"report"},
    {"cli", "__main__"},
]
ROOT = Path(skfcprog.__file__).parent


def layer(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), 0)


def imports():
    for path in sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}".split(".") for alias in node.names]
                yield from ((path.relative_to(ROOT), name) for name in names)


def test_imports_go_down_the_layers():
    upward = []
    for path, (package, imported, *_) in imports():
        own = path.parts[0].removesuffix(".py")
        may_share = imported == own or layer(own) == 0 or own == "__main__"
        if package == "skfcprog" and layer(imported) > layer(own) - (not may_share):
            upward.append((str(path), imported))
    assert upward == []


def test_nothing_private_is_imported_from_scikit_learn():
    private = [name for _, name in imports() if name[0] == "sklearn" and "._" in ".".join(name)]
    assert private == []


# Besides `_utils`, and the `_internal` modules in which a package lists what it offers.
SHARED = {
    ("ensemble", "compose._intervals"),
    ("analysis", "physics._polarization"),
    ("plotting", "physics._polarization"),
    ("analysis", "model_selection._backtest"),
    ("report", "model_selection._backtest"),
    ("report", "plotting._display"),
    ("trend", "base._shapes"),
}


def test_no_package_reaches_into_anothers_private_modules():
    reached = {
        (path.parts[0], f"{name[1]}.{name[2]}")
        for path, name in imports()
        if name[0] == "skfcprog" and name[1] not in (path.parts[0], "_utils") and name[2:]
        if name[2].startswith("_") and name[2] != "_internal"
    }
    assert reached == SHARED


def test_the_examples_use_nothing_private():
    for path in (ROOT.parent / "examples").rglob("*.py"):
        assert not re.search(r"skfcprog\S*\._|(?<!self)\._[a-z]", path.read_text("utf-8")), path
