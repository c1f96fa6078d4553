"""Draw the manual's pictures again, by running the snippet above each.

Give the pages as arguments, or none for all.
"""

import os
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from skfcprog.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/tutorials/*.md")),
]
SNIPPET = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n!\[[^\]]*\]\(([^)]+)\))?", re.M | re.S)


def follow(page, save=False):
    """Run a page's Python in the working folder, and a tutorial's commands too."""
    namespace = {"__name__": "manual"}
    for language, code, picture in SNIPPET.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif page.parent.name == "tutorials":
            for line in code.splitlines():
                assert main(shlex.split(line)[1:]) == 0, line
        if picture and save and language == "python":
            plt.gcf().savefig(path := page.parent / picture, dpi=80)
            Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            follow(page, save=True)
            os.chdir(ROOT)
