"""Turn a settings file into flags, so that both are checked alike and mean the same."""

import difflib
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from skfcprog._flags.errors import UsageError
from skfcprog._flags.parser import actions_of, command_parsers
from skfcprog.config._file import read_values

_NO_SETTINGS = ("help", "config", "forget", "restore")
# A fleet does not take these. It says so, where ignoring them would give another life in silence.
_NEVER_IGNORED = ("replaced", "recalibrated")


def parse_with_file(command: str, argv: list[str], path: str | None) -> Namespace:
    """Parse a command's arguments, and take what they leave open from the file at `path`.

    The result also has `from_file`: the keys of the file that no flag overrules.
    """
    parsers = command_parsers()
    parser = parsers[command]
    values = {} if path is None else read_values(path)
    is_a_fleet = command in ("fleet", "init", "update")
    logs, running = values.pop("logs", None), values.pop("running", None)
    # For one stack, the flag of this name chooses among the ids that those columns give.
    if not is_a_fleet and "stack" in values:
        values["stack-column"] = values.pop("stack")

    overruled = flags_given(parser, argv)
    in_turn = [parser, *(parsers[name] for name in ("predict", "fleet", "backtest", "update"))]
    flags, of_other_commands, from_file = [], {}, {}
    for key, value in values.items():
        owner = _parser_with(key, in_turn, path)
        action = _by_key(owner)[key]
        words = list(_as_flags(action, key, value, path))
        parsed = _parse_alone(owner, words, path)
        if owner is parser and key not in overruled:
            flags += words
            from_file[key] = value
        elif owner is not parser and key in _NEVER_IGNORED and is_a_fleet:
            of_other_commands[action.dest] = getattr(parsed, action.dest)
    args = parser.parse_args([*flags, *argv])
    vars(args).update(of_other_commands, command=command, from_file=from_file)

    if is_a_fleet and args.history is None:
        args.history, args.running = logs, running
    elif not is_a_fleet and args.logs is None:
        args.logs = running or logs
    _require(parser, "logs", args.history if is_a_fleet else args.logs, path)
    _require(parser, "threshold", args.threshold, path)
    return args


def _require(parser: ArgumentParser, key: str, value: Any, path: str | None) -> None:
    if value is None and path is None:
        parser.error(f"the following arguments are required: --{key}")
    if value is None:
        raise UsageError(f"{path}: it has no {key}; add that key, or give it here.")


def flags_given(parser: ArgumentParser, argv: list[str]) -> dict[str, list[str]]:
    """Return the text after each flag among the arguments; none for one that takes no value."""
    actions, words = _by_key(parser), iter(argv)
    given: dict[str, list[str]] = {}
    for word in words:
        key, equals, value = word.removeprefix("--").partition("=")
        if word.startswith("--") and key in actions:
            values = given.setdefault(key, [])
            if actions[key].nargs != 0:
                values.append(value if equals else next(words, ""))
    return given


def is_repeatable(action: Action) -> bool:
    return type(action).__name__ in ("_AppendAction", "_ExtendAction")


def _by_key(parser: ArgumentParser) -> dict[str, Action]:
    return {
        flag.removeprefix("--"): action
        for action in actions_of(parser)
        for flag in action.option_strings
        if action.dest not in _NO_SETTINGS
    }


def _parser_with(key: str, parsers: list[ArgumentParser], path: str | None) -> ArgumentParser:
    for parser in parsers:
        if key in _by_key(parser):
            return parser
    keys = ["logs", "running", *(known for parser in parsers for known in _by_key(parser))]
    close = difflib.get_close_matches(key, keys, n=1, cutoff=0.7)
    hint = (
        f"did you mean {close[0]!r}?"
        if close
        else "the keys are the flags' names, with no [sections]."
    )
    raise UsageError(f"{path}: unknown key {key!r}; {hint}")


def _as_flags(action: Action, key: str, value: Any, path: str | None) -> Iterator[str]:
    if isinstance(value, bool) != (action.nargs == 0):
        wanted = "true or false" if action.nargs == 0 else "a value, and not true or false"
        raise UsageError(f"{path}: {key} takes {wanted}.")
    if value is True:
        yield f"--{key}"
    elif value is False:
        opposite = {"dayfirst": "--monthfirst", "monthfirst": "--dayfirst"}
        yield from [opposite[key]] if key in opposite else []
    else:
        items = value if isinstance(value, list) else [value]
        if isinstance(value, dict):
            items = [f"{name}={_as_text(own, ':')}" for name, own in value.items()]
        if not items and key in ("conditions", "usage"):
            items = ["none"]
        if is_repeatable(action):
            yield from (f"--{key}={_as_text(item, ':')}" for item in items)
        else:
            yield f"--{key}={_as_text(items, ',')}"


def _as_text(value: Any, joiner: str) -> str:
    return joiner.join(map(str, value)) if isinstance(value, list) else str(value)


def _parse_alone(parser: ArgumentParser, words: list[str], path: str | None) -> Namespace:
    """Parse one key's flags, so that a refusal can name the file."""
    positionals = ["-" for one in actions_of(parser) if one.required and not one.option_strings]
    try:
        return parser.parse_args([*words, *positionals])
    except UsageError as error:
        cause = str(error).removeprefix("argument --").partition("; see '")[0]
        raise UsageError(f"{path}: {cause}.") from error
