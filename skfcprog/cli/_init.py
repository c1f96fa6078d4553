"""Draft the settings file and the list of stacks. Nothing that they hold already is changed."""

import csv
import io
import os
import shlex
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import tomlkit

from skfcprog import config
from skfcprog._flags.parser import actions_of, command_parsers, settings_path
from skfcprog._utils.text import for_spreadsheets, inert
from skfcprog.analysis import look_over_fleet
from skfcprog.cli._draft import draft_settings
from skfcprog.cli._output import OutputError, write_output
from skfcprog.io import STACK_FACTS
from skfcprog.report import Findings


def draft_the_files(args: Namespace) -> Findings:
    folder = os.path.expanduser(args.folder)
    path, own_list = settings_path(folder), os.path.join(folder, "stacks.csv")
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise OutputError(f"{args.folder}: this is a file; give a folder for the settings.")
    stated = _stated_settings(args, folder)
    is_new = not os.path.lexists(path)
    uses_own_list = args.stacks is None or _is_the_same(args.stacks, own_list)
    if uses_own_list:
        args.stacks = own_list if os.path.lexists(own_list) else None
        if is_new:
            stated["stacks"] = "stacks.csv"

    overview = look_over_fleet(config.fleet_files(args, args.history), config.settings_of(args))
    findings = Findings(overview)
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{args.folder}: cannot be made: {error.strerror}.") from error
    outcome = []
    if uses_own_list and args.stacks is None:
        write_output(own_list, _list_of_stacks(list(overview.spans), overview.missing_factors))
        outcome.append(f"Wrote {own_list}. Fill in what you know of each stack.")
    elif uses_own_list:
        outcome.append(f"Kept {own_list} as it is. To have it drafted again, delete it.")
    if is_new:
        write_output(path, tomlkit.dumps(draft_settings(stated, findings)))
        outcome.append(f"Wrote {path}. Check each guess in it.")
    else:
        outcome += _add_settings(path, stated)
    outcome.append(f"Then run: skfcprog fleet --config {shlex.quote(path)}")
    outcome.append(f"Or, to keep a history too: skfcprog update {shlex.quote(folder)}")
    return replace(findings, outcome=tuple(outcome))


def _stated_settings(args: Namespace, folder: str) -> dict[str, Any]:
    """Return the logs and the flags that were given, with their paths relative to the folder."""
    parser = command_parsers()["init"]
    actions = {flag: action for action in actions_of(parser) for flag in action.option_strings}
    stated: dict[str, Any] = {"logs": args.logs_as_given}
    if args.config is not None:
        stated |= args.from_file
    for key, texts in config.flags_given(parser, args.argv[1:]).items():
        action = actions[f"--{key}"]
        values = [text if action.type in (str, None) else _as_number(text) for text in texts]
        stated[key] = values if config.is_repeatable(action) else values[-1] if values else True
    stated.pop("json", None)
    return stated | {k: _seen_from(folder, stated[k]) for k in config.PATH_KEYS if k in stated}


def _as_number(text: str) -> str | float:
    """Return a number as one, if it is written the same way then."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(text)) == text:
                return kind(text)
    return text


def _seen_from(folder: str, path: str) -> str:
    if os.path.isabs(os.path.expanduser(path)):
        return path
    try:
        return os.path.relpath(path, os.path.realpath(folder)).replace(os.sep, "/")
    except ValueError:  # it is on another drive
        return os.path.abspath(path)


def _is_the_same(path: str, other: str) -> bool:
    return os.path.realpath(os.path.expanduser(path)) == os.path.realpath(other)


def _list_of_stacks(stacks: list[str], factors: list[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["stack", *STACK_FACTS, *factors])
    writer.writerows([inert(stack), *[""] * (len(STACK_FACTS) + len(factors))] for stack in stacks)
    return for_spreadsheets(text.getvalue())


def _add_settings(path: str, stated: dict[str, Any]) -> list[str]:
    """Add the flags that the file has no key for, and say which it has with another value."""
    document = config.read_document(path)
    present = {key.replace("_", "-"): value for key, value in document.unwrap().items()}
    new = {key: value for key, value in stated.items() if key not in present}
    lines = [f"Kept {path} as it is."]
    if new:
        document.update(new)
        write_output(path, tomlkit.dumps(document))
        lines = [f"Added {', '.join(new)} to {path}, and kept the rest."]
    for key in (key for key in stated if key in present and present[key] != stated[key]):
        lines.append(f"Its {key} stays {present[key]!r}, and not {stated[key]!r}. Edit it there.")
    return lines
