"""Sphinx settings. `sphinx-build -W docs build/site` builds the site."""

import inspect
import sys
from importlib import import_module
from pathlib import Path

import skfcprog

sys.path.append(str(Path(__file__).parent))  # for example_flags

project, release = "skfcprog", skfcprog.__version__
copyright = "the skfcprog developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
default_role = "py:obj"
templates_path = ["templates"]
exclude_patterns = ["templates"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, with units
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme, html_title, html_show_sourcelink = "pydata_sphinx_theme", "skfcprog", False
html_theme_options = {"show_toc_level": 2, "navigation_with_keys": False}
html_sidebars = {"index": [], "glossary": []}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "ignore_pattern": r"(^|[/\\])_\w+\.py$",
    "reset_argv": "example_flags.quick",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "notebook_extensions": set(),  # an example needs the helpers beside it, which a clone has
    "write_computation_times": False,
    "abort_on_example_error": True,
    "capture_repr": (),
}

API = {
    "skfcprog": "Estimators",
    "skfcprog.io": "Reading files",
    "skfcprog.preprocessing": "Transformers",
    "skfcprog.analysis": "From a log to an answer",
    "skfcprog.report": "Text, JSON and pages",
    "skfcprog.plotting": "Plots",
    "skfcprog.model_selection": "Backtests and splits",
    "skfcprog.metrics": "Metrics and scorers",
    "skfcprog.physics": "Polarization curves",
    "skfcprog.datasets": "Data sets",
    "skfcprog.base": "Building blocks",
    "skfcprog.particle": "State models",
}


def write_api_index():
    """List every public name, so that the reference cannot fall behind the package."""
    lines, listed = ["API reference", "=" * 13], set()
    for module, title in API.items():
        names = [name for name in import_module(module).__all__ if name not in listed]
        listed.update(names)
        lines += ["", title, "-" * len(title), "", f".. automodule:: {module}", ""]
        lines += [".. autosummary::", "   :toctree:", "   :nosignatures:", ""]
        lines += [f"   {name}" for name in names]
    lines += ["", "The default model's equations", "-" * 29, "", ".. automodule:: skfcprog.trend"]
    (folder := Path(__file__).parent / "api").mkdir(exist_ok=True)
    (folder / "index.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def skip_inherited(app, what, name, member, skip, options):
    """Leave out scikit-learn's own methods, and attributes that the class's docstring lists."""
    ours = (getattr(member, "__module__", None) or "").startswith("skfcprog")
    documented_property = isinstance(member, property) and member.__doc__ and name[0] != "_"
    is_method = inspect.isroutine(member) and ours and not name.endswith("_request")
    return None if is_method or documented_property else True


def setup(app):
    write_api_index()
    app.connect("autodoc-skip-member", skip_inherited)
