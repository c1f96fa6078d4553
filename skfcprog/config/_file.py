"""Read a settings file as plain values, with its paths made to work from here."""

import glob
import os
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from skfcprog._flags.errors import UsageError
from skfcprog.io import LogError, read_short_text

PATH_KEYS = ("logs", "running", "stacks", "events", "polarization", "load", "report", "csv")


def read_document(path: str) -> tomlkit.TOMLDocument:
    """Return the file with its comments. An editor may have saved it in any encoding."""
    if os.path.isdir(path):
        raise UsageError(f"{path}: a folder; give the skfcprog.toml in it.")
    try:
        return tomlkit.parse(read_short_text(path))
    except LogError as error:
        raise UsageError(str(error)) from error
    except TOMLKitError as error:
        hint = "Text needs quotes, and a path with backslashes needs single ones"
        raise UsageError(f"{path}: not valid TOML: {error}. {hint}.") from error


def read_values(path: str) -> dict[str, Any]:
    """Return the values by their flags' names, which may be written with _ for -."""
    values: dict[str, Any] = {}
    for written, value in read_document(path).unwrap().items():
        if (key := written.replace("_", "-")) in values:
            raise UsageError(f"{path}: {key} is given twice.")
        values[key] = value
    folder = os.path.dirname(path)
    for key in values.keys() & set(PATH_KEYS):
        takes_several = key in ("logs", "running")
        given = values[key] if takes_several and isinstance(values[key], list) else [values[key]]
        if not given or not all(isinstance(one, str) and one for one in given):
            raise UsageError(f"{path}: {key} must be a path in quotes; got {values[key]!r}.")
        located = [_located(one, folder, takes_several) for one in given]
        values[key] = located if takes_several else located[0]
    return values


def _located(path: str, folder: str, may_be_a_wildcard: bool) -> str:
    path = os.path.expanduser(path)
    joined = os.path.join(folder, path)
    if may_be_a_wildcard and glob.has_magic(path) and not os.path.exists(joined):
        joined = os.path.join(glob.escape(folder), path)
    # The short form is nicer to read, but leads elsewhere from a folder that is a link.
    short = os.path.normpath(joined)
    return short if os.path.realpath(short) == os.path.realpath(joined) else joined
