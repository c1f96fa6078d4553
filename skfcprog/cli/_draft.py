"""The text of a new settings file: what the user stated, then each guess with its reason."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import tomlkit

from skfcprog._signals.headings import parse_label
from skfcprog._utils.text import listed, printable
from skfcprog.report import Findings

_WIDTH = 96
_HEAD = """Settings for: skfcprog fleet --config skfcprog.toml (also for update, predict, backtest).
Each key is a flag's name, and a flag overrules it. Paths are relative to this file.
A key behind a # is not in force: remove the # to state it."""


class _Guess(NamedTuple):
    """A key's value and why. It is `in_force` unless stating it would change a run."""

    key: str
    value: Any
    why: str
    in_force: bool = True


def draft_settings(stated: dict[str, Any], findings: Findings) -> tomlkit.TOMLDocument:
    document = tomlkit.document()
    for line in _HEAD.splitlines():
        _comment(document, line)
    document.add(tomlkit.nl())
    for key, value in stated.items():
        document.add(key, value)
    for guess in (one for one in _guesses(findings) if one.key not in stated):
        document.add(tomlkit.nl())
        _comment(document, guess.why)
        if guess.in_force:
            document.add(guess.key, guess.value)
        else:
            document.add(tomlkit.comment(f"{guess.key} = {tomlkit.item(guess.value).as_string()}"))
    for warning in findings.warnings:
        document.add(tomlkit.nl())
        _comment(document, f"DOUBT: {warning.message}")
    return document


def _comment(document: tomlkit.TOMLDocument, words: str) -> None:
    for line in textwrap.wrap(printable(words), _WIDTH, break_on_hyphens=False):
        document.add(tomlkit.comment(line))


def _guesses(findings: Findings) -> Iterator[_Guess]:
    overview, settings = findings.overview, findings.overview.settings
    if "stack" not in findings.columns:
        why = (
            f"Guessed: the stacks are named after their files or folders, as "
            f"{listed(list(overview.spans)[:3])}. To state what the paths say, adapt this pattern."
        )
        yield _Guess("layout", "{stack}/*.csv", why, in_force=False)
    for role, columns in findings.columns.items():
        yield from _guesses_of_a_column(role, columns, findings)
    if overview.refusal is None and settings.signal != "voltage":
        yield _Guess("signal", settings.signal, "Guessed: the health indicator.")
    if settings.rated_current:
        why = "Guessed, in A: the highest current that the stacks run at. Use is judged by it."
        yield _Guess("rated-current", float(f"{settings.rated_current:.6g}"), why)
    if settings.at_current:
        why = (
            "Guessed, in A: the current at which the voltage is compared. Until it is stated, each "
            "run chooses it, and scales it to the rated currents in the list of stacks."
        )
        yield _Guess("at-current", float(f"{settings.at_current:.6g}"), why, in_force=False)


def _guesses_of_a_column(
    role: str, columns: list[dict[str, Any]], findings: Findings
) -> Iterator[_Guess]:
    first, files = columns[0], findings.overview.source.files
    name = first["name"]
    unit = f", in {first['unit']}" if first["unit"] not in (None, "timestamps") else ""
    why, in_force = f"Guessed: the column of the {role}{unit}.", False
    if rivals := [rival for column in columns for rival in column.get("rivals", ())]:
        why = (
            f"DOUBT: the {role} could also be {listed(dict.fromkeys(rivals))}. State the right one."
        )
    elif any(file["columns"].get(role, {}).get("name") != name for file in files):
        why += " The files differ in it, so each run finds it in each file."
    elif role == "stack" and parse_label(name).names_vehicle:
        why += " Until it is stated, each run looks for vehicles that hold two stacks."
    elif role == "time" and (first["unit"] != "timestamps" or name not in files[0]["headings"]):
        why += " Until it is stated, each run checks it against any other clock."
    else:
        in_force = True
    # Beside a column of dates, it is the time of day that is named.
    yield _Guess(
        role, name if name in files[0]["headings"] else name.rpartition(" + ")[2], why, in_force
    )
    if any(column["assumed"] for column in columns) and role != "power":
        assumed = next(column for column in columns if column["assumed"])
        why = f"DOUBT: {listed([assumed['name']])} gives no unit. State the one of all files."
        yield _Guess(f"{role}-unit", assumed["unit"], why, in_force=False)
