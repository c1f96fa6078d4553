"""Sphinx settings. `sphinx-build -W docs build/site` builds the site."""

import inspect
import re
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
html_static_path, html_css_files = ["static"], ["manual.css"]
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

# The reference by task: a page for each, with the modules and the names that serve it.
API = {
    "Get an answer from a log": ["skfcprog.analysis", "skfcprog.monitoring", "skfcprog.report"],
    "Read files": ["skfcprog.io", "skfcprog.config"],
    "Prepare a log": ["skfcprog.preprocessing", "skfcprog.physics"],
    "Forecast one stack": ["skfcprog:Forecaster|EndOfLife|RULDistribution|LSSVMR|SWELMR"],
    "Learn from a fleet": ["skfcprog", "skfcprog.population"],
    "Test and score models": ["skfcprog.model_selection", "skfcprog.metrics"],
    "Plot": ["skfcprog.plotting"],
    "Simulate and load data": ["skfcprog.datasets"],
    "Write a model of your own": ["skfcprog.base", "skfcprog.particle"],
}
EQUATIONS = {"Forecast one stack": "skfcprog.trend"}


def write_api_index():
    """List every public name, so that the reference cannot fall behind the package."""
    (folder := Path(__file__).parent / "api").mkdir(exist_ok=True)
    index, listed = ["API reference", "=" * 13, "", ".. toctree::", "   :maxdepth: 1", ""], set()
    for task, entries in API.items():
        lines = [task, "=" * len(task)]
        for module, _, pattern in (entry.partition(":") for entry in entries):
            names = import_module(module).__all__
            names = [name for name in names if name not in listed and re.search(pattern, name)]
            listed.update(names)
            directive = "currentmodule" if module == "skfcprog" else "automodule"
            lines += ["", f".. {directive}:: {module}", ""]
            lines += [".. autosummary::", "   :toctree:", "   :nosignatures:", ""]
            lines += [f"   {name}" for name in names]
        if task in EQUATIONS:
            lines += ["", "The default model's equations", "-" * 29, ""]
            lines += [f".. automodule:: {EQUATIONS[task]}"]
        page = task.lower().replace(" ", "-")
        (folder / f"{page}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")
        index.append(f"   {page}")
    (folder / "index.rst").write_text("\n".join(index) + "\n", encoding="utf-8")


def skip_inherited(app, what, name, member, skip, options):
    """Leave out scikit-learn's own methods, and attributes that the class's docstring lists."""
    ours = (getattr(member, "__module__", None) or "").startswith("skfcprog")
    documented_property = isinstance(member, property) and member.__doc__ and name[0] != "_"
    is_method = inspect.isroutine(member) and ours and not name.endswith("_request")
    return None if is_method or documented_property else True


def setup(app):
    write_api_index()
    app.connect("autodoc-skip-member", skip_inherited)
