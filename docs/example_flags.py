"""The flags with which the gallery runs each example. Sphinx caches its settings, so by name."""

from pathlib import Path


def quick(gallery_conf, script_vars):
    return ["--quick", "--out", str(Path(__file__).parents[1] / "build" / "figures")]
