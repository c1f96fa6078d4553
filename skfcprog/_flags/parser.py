"""The commands and their flags. Nothing here may import a numerical library."""

import argparse
import os
from typing import Any, NoReturn

from skfcprog import __version__
from skfcprog._flags import values
from skfcprog._flags.errors import UsageError
from skfcprog._flags.models import DEFAULT_MODEL, MODELS

# The readers' keywords; each is a flag of the same name.
READER_FLAGS: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COLUMN", "help": "the time column"},
    "voltage": {"metavar": "COLUMN", "help": "the stack voltage column"},
    "current": {"metavar": "COLUMN", "help": "the current column"},
    "power": {"metavar": "COLUMN", "help": "the power column"},
    "time_unit": {"metavar": "UNIT", "help": "h, min, s, ms or d; for a fleet also cycles"},
    "voltage_unit": {"metavar": "UNIT", "help": "V, mV, uV or kV"},
    "current_unit": {"metavar": "UNIT", "help": "A, mA or kA"},
    "decimal": {"metavar": "MARK", "choices": (".", ","), "help": "the decimal mark: . or ,"},
    "encoding": {"metavar": "NAME", "help": "a text file's code page, such as cp1251"},
    "sheet": {
        "type": values.sheet,
        "action": "append",
        "help": "a workbook's sheet, by name or position from 0; may be repeated",
    },
    "clock": {"choices": ("continue", "keep"), "help": "what to do where the clock restarts"},
    "dayfirst": {"action": "store_const", "const": True, "help": "01/02/2024 is 1 February"},
    "yearfirst": {"action": "store_const", "const": True, "help": "25/03/14 is in 2025"},
    "keep_sign": {"action": "store_const", "const": True, "help": "keep a negative current"},
    "thin": {"metavar": "N", "type": values.count, "help": "keep one row in N, to spare memory"},
    "layout": {
        "metavar": "PATTERN",
        "help": "which files are logs, and what their paths say, as '{stack}/*/*.csv'",
    },
}

_EXAMPLES = {
    "init": ["depot project --threshold 10%", "depot project --threshold 10% --stack bus,stack"],
    "predict": [
        "log.csv --threshold 4.5% --report stack.html",
        "truck.csv --threshold 10% --at-current 280 --cell-threshold 0.45",
        "part1.csv part2.csv --threshold 3.232 --until 600 --json",
        "log.csv --signal rplr --polarization new.csv --threshold 10% --load plan.csv",
    ],
    "backtest": ["log.csv --threshold 3.232 --model trend-recovery --model rpf --model esn"],
    "fleet": [
        "depot.csv --threshold 10%",
        "--config project/skfcprog.toml",
        "depot.csv --threshold 10% --factor design --what-if starts=0.2 --target 25000",
        "finished.csv running.csv --signal voltage --threshold 10% --report fleet.html",
    ],
    "update": ["project --report depot.html", "project --until 2025-06-01 --lead-time 120"],
    "demo": ["--report demo.html", "cells", "depot"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    return _build()[0]


def command_parsers() -> dict[str, argparse.ArgumentParser]:
    """Return each command's own parser, which requires nothing that a settings file can give."""
    parsers = _build()[1]
    for name, parser in parsers.items():
        needed = ("LOGS", "FOLDER") if name in ("init", "update") else ()
        for action in actions_of(parser):
            action.required = action.required and action.metavar in needed
    return parsers


def settings_path(folder: str) -> str:
    return os.path.join(os.path.expanduser(folder), "skfcprog.toml")


def actions_of(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return vars(parser)["_actions"]  # argparse has no public list of them


def _build() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(
        prog="skfcprog",
        description="Predict the remaining useful life (RUL) of PEM fuel cell stacks from logs.",
        epilog=_examples({name: lines[:1] for name, lines in _EXAMPLES.items()}),
    )
    parser.add_argument("--version", action="version", version=f"skfcprog {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        epilog, description = (
            _examples({name: _EXAMPLES[name]}),
            f"{summary[0].upper()}{summary[1:]}.",
        )
        return commands.add_parser(name, help=summary, description=description, epilog=epilog)

    _predict(command("predict", "predict one stack's RUL from its log"))
    _backtest(command("backtest", "test models on a stack's own past, beside simple baselines"))
    _fleet(command("fleet", "predict each stack of a fleet, whether or not any has failed"))
    _init(command("init", "look at a sample of the logs, and draft the settings and the stacks"))
    _update(command("update", "add a fleet's new logs to its history, and predict again"))
    demo = command("demo", "predict simulated stacks and write their report")
    demo.add_argument(
        "kind",
        nargs="?",
        choices=("stack", "cells", "fleet", "depot"),
        default="stack",
        help="a steady stack (default), a cycling one with a weak cell, a fleet with failures, "
        "or a depot of young buses",
    )
    _output(demo, report="skfcprog-demo.html")
    _seed(demo)
    return parser, dict(commands.choices)


def _examples(lines: dict[str, list[str]]) -> str:
    calls = [f"  skfcprog {name} {line}" for name in lines for line in lines[name]]
    return "\n".join(["examples:", *calls])


def _predict(parser: argparse.ArgumentParser) -> None:
    _one_stack(parser)
    group = _cells(parser)
    group.add_argument(
        "--no-cells", dest="cells", action="store_false", help="do not read the cell voltages"
    )
    group = _model(parser, default=DEFAULT_MODEL)
    _flag(group, "--load", "FILE", str, "the planned time and current (default: last week repeats)")
    group.add_argument(
        "--load-from-now", action="store_true", help="the plan starts where the history ends"
    )
    group = _replacement(parser)
    _flag(group, "--planned-cost", "COST", values.positive, "of a replacement before a failure")
    _flag(group, "--unplanned-cost", "COST", values.positive, "of a replacement after a failure")
    _use(parser)
    _output(parser)
    _one_of_several(_reader(parser))


def _cells(parser: argparse.ArgumentParser) -> Any:
    """Return the group of the flags that exclude a cell threshold."""
    group = parser.add_argument_group("cells")
    wording = "the lowest cell's voltage, if it has no such name as 'min cell voltage'"
    _flag(group, "--lowest-cell", "COLUMN", str, wording)
    wording = "in a stack, for its mean cell, and its rate a cell (default: one for each 0.7 V)"
    _flag(group, "--n-cells", "N", values.count, wording)
    exclusive = group.add_mutually_exclusive_group()
    wording = "one cell's limit; the life ends with the stack's limit or the first cell's"
    _flag(exclusive, "--cell-threshold", "V", values.positive, wording)
    return exclusive


def _backtest(parser: argparse.ArgumentParser) -> None:
    _one_stack(parser)
    group = _model(parser, action="append")
    _flag(group, "--origins", "N", values.count, "how many times to forecast from", 8)
    _flag(group, "--window", "HOURS", values.period, "scored after each (default: 1/4 of the log)")
    group.add_argument(
        "--baselines",
        action="store_const",
        const="all",
        default="line",
        help="show the last value and the logarithm too, beside the line",
    )
    _jobs(group)
    _output(parser)
    _one_of_several(_reader(parser))


def _fleet(parser: argparse.ArgumentParser) -> None:
    wording = "stack, time and signals of the stacks to learn from: a table, folder or wildcard"
    parser.add_argument("history", metavar="LOGS", help=wording)
    wording = "optional: the stacks to predict, if they are not those of LOGS"
    # With nargs="?", argparse would refuse it after an option.
    parser.add_argument("running", metavar="CURRENT", help=wording).required = False
    _fleet_flags(parser)


def _init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("history", metavar="LOGS", help="a table, folder or wildcard")
    wording = "where to write skfcprog.toml and stacks.csv; what they hold already is kept"
    parser.add_argument("folder", metavar="FOLDER", help=wording)
    _fleet_flags(parser)
    _history(parser)


def _update(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="the one that init made")
    parser.set_defaults(history=None, running=None, config=None)
    group = _history(parser)
    for flag, what in {
        "--forget": "take a log's rows out of the history",
        "--restore": "bring back a log that was forgotten",
    }.items():
        wording = f"{what}, by its name, path or wildcard; may be repeated"
        group.add_argument(flag, metavar="FILE", action="append", help=wording)
    _fleet_flags(parser, takes_a_file=False)


def _history(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the history that update keeps")
    wording = "a column to keep besides those that the settings need; may be repeated"
    group.add_argument("--keep", metavar="COLUMN", action="append", help=wording)
    return group


def _fleet_flags(parser: argparse.ArgumentParser, takes_a_file: bool = True) -> None:
    _stated_facts(parser, takes_a_file)
    signals = "a column (default: the voltage, or the only one)"
    group = _end_of_life(parser, signals, "10 times the longest record, or more")
    wording = "answer as on this date, or at this hour on each stack's clock"
    _flag(group, "--until", "WHEN", values.moment, wording)
    _events(parser)
    usual = "one model of the whole fleet"
    _jobs(group := _model(parser, usual, stops=False))
    _flag(group, "--scheduler", "ADDRESS", str, "a Dask cluster, whose workers read the stacks")
    _replacement(parser)
    group = _use(parser)
    group.add_argument(
        "--factor",
        dest="factors",
        metavar="COLUMN",
        action="append",
        help="a group such as a design, a temperature, or another stress; may be repeated",
    )
    group.add_argument(
        "--what-if",
        metavar="NAME=VALUE",
        type=values.supposition,
        action="append",
        help="also predict with this use an operating hour (starts=0.2, idle_hours=0.1, "
        "high_load_hours, load_swings) or this value of a factor; may be repeated",
    )
    _cells(parser)
    _flag(_output(parser), "--csv", "FILE", str, "also write a row for each stack")
    wording = "the column that names the stack, or several, as bus,stack"
    _flag(group := _reader(parser), "--stack", "COLUMN", str, wording)
    wording = "keep files and ids apart, even where they look like the parts of one log"
    group.add_argument("--no-join", dest="join", action="store_false", help=wording)


def _one_of_several(group: Any) -> None:
    _flag(group, "--stack", "ID", str, "the stack to take, where the file holds several; or all")
    _flag(
        group, "--stack-column", "COLUMN", str, "the column or columns that name it, as bus,stack"
    )


def _stated_facts(parser: argparse.ArgumentParser, takes_a_file: bool = True) -> None:
    group = parser.add_argument_group("facts, stated once")
    if takes_a_file:
        wording = "the logs and the settings, as init drafts them; a flag overrules the file"
        _flag(group, "--config", "FILE", str, wording)
    wording = "a list of each stack's n_cells, rated_current, baseline, start_hours and factors"
    _flag(group, "--stacks", "FILE", str, wording)


def _one_stack(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        nargs="+",
        metavar="LOG",
        help="the log, its parts or their folder: text, gzip, a workbook, Parquet, MDF or TDMS",
    )
    _stated_facts(parser)
    signals = "voltage (default), power, rplr, or a column's name"
    group = _end_of_life(parser, signals, "10 times the history")
    _flag(group, "--polarization", "FILE", str, "the new stack's curve; makes the signal rplr")
    _flag(group, "--until", "WHEN", values.moment, "use only the rows up to this hour or date")
    group = _events(parser)
    for flag, what in {
        "--replaced": "the stack was swapped",
        "--recalibrated": "a sensor was changed",
    }.items():
        group.add_argument(flag, metavar="WHEN", action="append", help=f"{what}; may be repeated")


def _events(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("events (WHEN is an hour on the log's clock, or a date)")
    group.add_argument(
        "--from", dest="since", metavar="WHEN", help="use only the rows from then on"
    )
    wording = "a logbook of stack, time and event: replaced, recalibrated, from, failed or retired"
    _flag(group, "--events", "FILE", str, wording)
    return group


def _end_of_life(parser: argparse.ArgumentParser, signals: str, horizon: str) -> Any:
    group = parser.add_argument_group("end of life")
    group.add_argument(
        "--threshold",
        required=True,
        metavar="LEVEL",
        type=values.threshold,
        help="a level in the signal's unit (3.232), a loss (4.5%%) or a rise (+5%%); under a "
        "varying load, a percentage is one at the reference current; for rplr, one of power",
    )
    _flag(group, "--signal", "NAME", str, signals)
    wording = "the value when new (default: the median of the first 24 operating hours)"
    _flag(group, "--baseline", "LEVEL", values.number, wording)
    _flag(group, "--hold", "HOURS", values.hours, "operating time past the threshold", 24.0)
    group.add_argument(
        "--direction",
        choices=("down", "up"),
        help="the way the signal fails (default: from its start towards the threshold)",
    )
    _flag(group, "--horizon", "HOURS", values.period, f"how far to look (default: {horizon})")
    _flag(group, "--coverage", "SHARE", values.share, "the level of the interval", 0.9)
    _service(parser)
    _screening(parser)
    return group


def _service(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("load and stops")
    wording = "the reference current (default: a high one that the stack runs at regularly)"
    _flag(group, "--at-current", "A", values.current, wording)
    group.add_argument(
        "--conditions",
        metavar="COLUMN",
        action="append",
        help="a column to correct the voltage for, besides the temperature; may be repeated. "
        "With none, an ambient temperature is not corrected for",
    )
    wording = "what gaps in the log are: auto, storage, outage, or an hour in each outage (80,950)"
    _flag(group, "--gaps", "KIND", values.gaps, wording, "auto")


def _screening(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("faulty readings (found without these too)")
    group.add_argument(
        "--valid-range",
        metavar="[COLUMN=]LOW:HIGH",
        type=values.valid_range,
        action="append",
        help="the true readings of the signal, or of a column; may be repeated",
    )
    group.add_argument(
        "--missing-values",
        metavar="VALUE",
        type=values.numbers,
        action="extend",
        help="readings that mean no value, as in --missing-values=-999,6553.5",
    )
    group.add_argument(
        "--no-screen", dest="screen", action="store_false", help="take every reading as it is"
    )


def _model(
    parser: argparse.ArgumentParser,
    usual: str = DEFAULT_MODEL,
    *,
    stops: bool = True,
    **options: Any,
) -> Any:
    group = parser.add_argument_group("model")
    wording = f"{', '.join(MODELS)} (default: {usual})"
    wording += "; repeat it to compare several" if "action" in options else ""
    group.add_argument("--model", metavar="NAME", choices=MODELS, help=wording, **options)
    _flag(group, "--smooth", "HOURS", values.period, "fit on a Gaussian mean of this width")
    group.add_argument(
        "--steady", action="store_true", help="the rate of ageing is known not to change"
    )
    if stops:
        wording = (
            "restarts after stops, past and planned (48,185,900), auto (default) or recoveries"
        )
        _flag(group, "--stops", "HOURS", values.stops, wording)
    _seed(group)
    return group


def _jobs(group: Any) -> None:
    _flag(group, "--jobs", "N", values.count, "processes to use", 1)


def _seed(group: Any) -> None:
    _flag(group, "--seed", "N", values.seed, "seeds the model's random draws", 0)


def _replacement(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("replacement")
    _flag(group, "--risk", "SHARE", values.share, "accepted chance of failing first", 0.05)
    wording = "until the next look (default: 30, or 5%% of a short life)"
    _flag(group, "--review-every", "DAYS", values.positive_days, wording)
    wording = "from ordering a spare to having it (default: 90, or 15%% of a short life)"
    _flag(group, "--lead-time", "DAYS", values.days, wording)
    _flag(group, "--target", "HOURS", values.period, "give the chance of this many operating hours")
    return group


def _use(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("use")
    wording = "to tell idling and high load by (default: the highest current that is run at)"
    _flag(group, "--rated-current", "A", values.positive, wording)
    group.add_argument(
        "--usage",
        metavar="COLUMN",
        action="append",
        help="a running total of your own, such as kilometres; may be repeated. With none, no use "
        "is counted",
    )
    return group


def _output(parser: argparse.ArgumentParser, report: str | None = None) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print only JSON")
    _flag(group, "--report", "FILE", str, "write a self-contained HTML page", report)
    return group


def _reader(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading (needed only where a message asks for it)")
    for keyword, options in READER_FLAGS.items():
        group.add_argument(f"--{keyword.replace('_', '-')}", **options)
    group.add_argument(
        "--monthfirst",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02/2024 is 2 January",
    )
    return group


def _flag(
    group: Any, flag: str, metavar: str, kind: Any, wording: str, default: Any = None
) -> None:
    wording += "" if default is None else f" (default: {default})"
    group.add_argument(flag, metavar=metavar, type=kind, default=default, help=wording)
