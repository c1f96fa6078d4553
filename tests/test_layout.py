import ast
import re
from pathlib import Path

import skfcprog

# A package imports only from the layers before its own.
LAYERS = [
    {"_utils"},
    {"_signals", "_flags"},
    {"_ageing", "distribution"},
    {"base"},
    {"_fleet"},
    {"io", "physics", "metrics"},
    {"datasets", "preprocessing"},
    {"trend"},
    {"_learners"},
    {"particle", "elm", "reservoir"},
    {"svm"},
    {"compose", "population", "model_selection"},
    {"ensemble"},
    {"_records"},
    {"_diagnostics"},
    {"analysis"},
    {"config", "plotting"},
    {"monitoring"},
    {"report"},
    {"cli"},
    {"__main__"},
]
ROOT = Path(skfcprog.__file__).parent


def layer(name):
    return next(k for k, names in enumerate(LAYERS) if name in names)


def package_of(path):
    return path.parts[0].removesuffix(".py")


def imports():
    for path in sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}".split(".") for alias in node.names]
                yield from ((path.relative_to(ROOT), name) for name in names)


def test_imports_go_down_the_layers():
    upward = [
        (str(path), imported)
        for path, (library, imported, *_) in imports()
        if library == "skfcprog" and imported not in (package_of(path), "__version__")
        if layer(imported) >= layer(package_of(path))
    ]
    assert upward == []


def test_nothing_private_is_imported_from_scikit_learn():
    private = [name for _, name in imports() if name[0] == "sklearn" and "._" in ".".join(name)]
    assert private == []


def test_no_package_imports_anothers_private_modules_or_names():
    reached = [
        (str(path), ".".join(inside))
        for path, (library, imported, *inside) in imports()
        if library == "skfcprog" and imported != package_of(path)
        if any(name.startswith("_") for name in inside)
    ]
    assert reached == []


def private_attributes():
    """Yield each package with the private attributes that it defines, and those that it uses."""
    for path in ROOT.rglob("*.py"):
        defined, used = set(), set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr, re.IGNORECASE):
                is_own = ast.unparse(node.value) in ("self", "cls", "super()")
                (defined if is_own or isinstance(node.ctx, ast.Store) else used).add(node.attr)
        yield package_of(path.relative_to(ROOT)), defined, used


def test_packages_share_no_private_attributes_but_the_documented_protocol():
    allowed = {*re.findall(r"`(_\w+)", skfcprog.base.__doc__), "_asdict", "_replace", "_getvalue"}
    files = list(private_attributes())
    own = {(package, name) for package, defined, _ in files for name in defined}
    reached = {(package, name) for package, _, used in files for name in used - allowed}
    assert reached - own == set()


def test_only_the_source_and_the_record_touch_a_frames_attrs():
    paths = [path for path in ROOT.rglob("*.py") if ".attrs" in path.read_text("utf-8")]
    assert sorted(path.name for path in paths) == ["_source.py", "stack_log.py"]


def test_the_analysis_holds_no_regression_and_no_random_draw():
    for path in (ROOT / "analysis").rglob("*.py"):
        model = r"linalg|polyfit|robust_fit|default_rng|np\.random|normals"
        assert not re.search(model, path.read_text("utf-8")), path


def test_our_imports_have_the_form_that_the_kernels_cache_follows():
    other_forms = r"^(from \.|import skfcprog\.)"
    paths = ROOT.rglob("*.py")
    assert [p for p in paths if re.search(other_forms, p.read_text("utf-8"), re.MULTILINE)] == []


def test_the_examples_use_nothing_private():
    for path in (ROOT.parent / "examples").rglob("*.py"):
        assert not re.search(r"skfcprog\S*\._|(?<!self)\._[a-z]", path.read_text("utf-8")), path
