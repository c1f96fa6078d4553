"""The `Settings` that a command's arguments ask for."""

from argparse import Namespace
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from skfcprog.io import read_events, read_stacks

if TYPE_CHECKING:  # a log is read while scikit-learn loads
    from skfcprog._records.settings import Settings


def settings_of(args: Namespace) -> "Settings":
    from skfcprog._records.settings import Settings

    given = {
        field.name: getattr(args, field.name) for field in fields(Settings) if field.name in args
    }
    given |= {name: [] for name in ("conditions", "usage") if given.get(name) == ["none"]}
    if given.get("what_if"):
        given["what_if"] = dict(given["what_if"])
    costs = getattr(args, "planned_cost", None), getattr(args, "unplanned_cost", None)
    given["costs"] = None if None in costs else costs

    # The lists are typed where the logs are made, so they may be written as those are.
    is_a_fleet = "history" in args
    like_the_logs: dict[str, Any] = {
        "stack": args.stack if is_a_fleet else args.stack_column,
        "decimal": args.decimal,
        "encoding": args.encoding,
    }
    if args.events is not None:
        given["events"] = read_events(args.events, dayfirst=args.dayfirst, **like_the_logs)
    if args.stacks is not None:
        given["stacks"] = stacks = read_stacks(args.stacks, **like_the_logs)
        for name in () if is_a_fleet else ("baseline", "rated_current"):
            is_a_flag = name.replace("_", "-") not in getattr(args, "from_file", ())
            if given.get(name) is not None and is_a_flag and name in stacks:
                del stacks[name]  # a flag for this one stack overrules the list
    return Settings(**given)
