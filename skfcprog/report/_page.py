"""The one template behind every page. It escapes all that it is given, but for the plots."""

import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import PurePath
from typing import Any, NamedTuple, TypeAlias

from jinja2 import Environment
from markupsafe import Markup

from skfcprog import __version__
from skfcprog._utils.text import printable
from skfcprog.io import Source
from skfcprog.plotting import Display
from skfcprog.report._figures import as_svg
from skfcprog.report._time_axis import DateAxis

_FILES_NAMED = 3


class Figure:
    """A plot as inline SVG for each layout, with its caption. `height` scales the usual one."""

    def __init__(
        self, display: Display, caption: str, height: float = 1.0, dates: DateAxis | None = None
    ) -> None:
        self.caption = caption
        # Matplotlib has escaped the text in it.
        self.pictures = {
            k: Markup(svg) for k, svg in as_svg(display, caption, height, dates).items()
        }


# A paragraph, a figure, facts by label, a list, or a table that starts with its header.
Part: TypeAlias = str | Figure | Mapping[str, str] | Sequence[str] | Sequence[Sequence[str]]


class Section(NamedTuple):
    heading: str
    parts: Sequence[Part]
    unfolded: bool = True


def render(
    title: str,
    answer: str,
    warnings: Sequence[Any],
    facts: Mapping[str, str],
    sections: Iterable[Section],
    advice: str = "",
) -> str:
    """Return a page: the answer first, then the evidence, then how to repeat it.

    The gravest warning follows the answer. The others follow the `facts`, or without those the
    first section.
    """
    environment = Environment(
        autoescape=True,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        title=title, answer=answer, advice=advice, warnings=warnings, facts=facts, sections=sections
    )


def page_title(kind: str, subject: str | None, source: Source) -> str:
    """Return a page's title. The subject is by default the names of the log's files."""
    paths = source.paths
    names = ", ".join(PurePath(path).name for path in paths)
    if len(paths) > _FILES_NAMED:
        folder = os.path.basename(os.path.commonpath(map(os.path.abspath, paths)))
        names = f"{len(paths):,} files" + (f" in {folder}" if folder else "")
    subject = subject or names
    return f"{kind}: {subject}" if subject else kind


def what_was_read(notes: Sequence[str], *figures: Figure) -> Section:
    lines = notes or ["A table in memory, not a file."]
    return Section("What was read", [*figures, lines], unfolded=bool(figures))


def settings_used(settings: Mapping[str, str], estimator: Any = None) -> Section:
    model = {} if estimator is None else {"Estimator": " ".join(repr(estimator).split())}
    facts = {**settings, **model, "Version": f"skfcprog {__version__}"}
    return Section("Settings", [facts], unfolded=False)
