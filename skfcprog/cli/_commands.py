"""What each command does with its arguments. Slow imports wait until the log is being read."""

import json
import os
import shlex
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import skfcprog
from skfcprog import config
from skfcprog._flags.errors import UsageError
from skfcprog._flags.models import DEFAULT_MODEL, chosen_models, make_model
from skfcprog._utils.memory import TOO_LARGE
from skfcprog._utils.text import printable
from skfcprog.cli._output import OutputError, check_output, write_output
from skfcprog.cli._preload import load_the_models, loading_the_models
from skfcprog.cli._terminal import complain, is_watched
from skfcprog.io import LogError, files_in


def run(args: Namespace) -> str:
    """Run the command, write its files, and return what it prints."""
    args.logs_as_given = getattr(args, "history", None)  # `init` notes a wildcard as it is
    given = vars(args)
    main_files = []
    for key in (key for key in ("logs", "history", "running") if given.get(key) is not None):
        main_files += (paths := config.expanded(given[key]))
        given[key] = given[key] if args.command == "update" else paths  # it follows a wildcard
    files = main_files + [
        given[key]
        for key in ("polarization", "load", "events", "stacks", "config")
        if given.get(key)
    ]
    outputs = {kind: given[kind] for kind in ("csv", "report") if given.get(kind) is not None}
    if args.command == "init":  # which only notes them in the settings
        outputs = {}
    if len(set(map(os.path.realpath, outputs.values()))) < len(outputs):
        raise UsageError("--csv and --report name the same file.")
    try:
        for path in outputs.values():
            check_output(path, _existing_inputs(files))
        answer = _COMMANDS[args.command](args)
        for kind, path in outputs.items():
            write_output(path, answer.to_csv() if kind == "csv" else _page(answer, args))
    except (LogError, OutputError) as error:
        raise UsageError(str(error)) from error
    except (ValueError, OSError, MemoryError) as error:
        subject = ", ".join(main_files[:3]) + (", ..." if main_files[3:] else "") or args.command
        cause = f"out of memory; {TOO_LARGE}." if isinstance(error, MemoryError) else error
        raise UsageError(f"{subject}: {cause}") from error
    if args.json:
        for warning in answer.warnings:
            complain(f"warning: {warning.message}")
        return json.dumps(answer.to_dict() | {"seed": args.seed}, indent=2, allow_nan=False)
    written = "".join(f"\nWrote {printable(path)}" for path in outputs.values())
    return answer.to_text() + (written and f"\n{written}")


def _existing_inputs(files: list[str]) -> Iterator[str]:
    for path in files:
        with suppress(LogError):  # the command says so, if a folder must not be empty
            yield from files_in(path)


def _predict(args: Namespace) -> Any:
    costs = args.planned_cost, args.unplanned_cost
    if costs.count(None) == 1:
        raise UsageError("--planned-cost and --unplanned-cost go together.")
    if args.load_from_now and args.load is None:
        raise UsageError("--load-from-now needs --load.")
    with loading_the_models(args.owns_process):
        load, log = config.planned_load(args), config.one_log(args, is_watched())
    ((name, model),) = chosen_models(args, [args.model]).items()
    curve, notes = config.polarization_curve(args)
    analysis = skfcprog.analysis.analyse_stack(
        log,
        config.settings_of(args),
        model,
        name=name,
        polarization=curve,
        load=load,
        load_from_now=args.load_from_now,
    )
    return skfcprog.report.Prognosis(analysis, tuple(notes))


def _backtest(args: Namespace) -> Any:
    with loading_the_models(args.owns_process):
        log = config.one_log(args, is_watched())
    models = chosen_models(args, args.model or [DEFAULT_MODEL])
    curve, notes = config.polarization_curve(args)
    comparison = skfcprog.analysis.compare_models(
        log,
        config.settings_of(args),
        models,
        polarization=curve,
        window=args.window,
        origins=args.origins,
        baselines="all" if args.report else args.baselines,
        n_jobs=args.jobs,
        progress=is_watched(),
        random_state=args.seed,
    )
    return skfcprog.report.Comparison(comparison, tuple(notes))


def _fleet(args: Namespace) -> Any:
    load_the_models(args.owns_process)
    return skfcprog.report.FleetPrognosis(config.run_fleet(args, is_watched()))


def _update(args: Namespace) -> Any:
    load_the_models(args.owns_process)
    return skfcprog.report.FleetPrognosis(skfcprog.monitoring.run_update(args, is_watched()))


def _init(args: Namespace) -> Any:
    from skfcprog.cli._init import draft_the_files

    load_the_models(args.owns_process)
    return draft_the_files(args)


def _demo(args: Namespace) -> Any:
    from skfcprog.cli import _demo as demo

    load_the_models(args.owns_process)
    if args.kind == "fleet":
        return demo.simulated_fleet(args.seed)
    if args.kind == "depot":
        return demo.simulated_depot(args.seed)
    simulated = demo.simulated_stack if args.kind == "stack" else demo.simulated_weak_cell
    return simulated(make_model(DEFAULT_MODEL, args.seed), DEFAULT_MODEL)


_COMMANDS: dict[str, Any] = {
    "predict": _predict,
    "backtest": _backtest,
    "fleet": _fleet,
    "init": _init,
    "update": _update,
    "demo": _demo,
}


def _page(prognosis: Any, args: Namespace) -> str:
    details = {"Command": shlex.join(["skfcprog", *args.argv]), "Seed": str(args.seed)}
    title = None
    if args.command == "demo":
        title = "simulated stacks" if args.kind in ("fleet", "depot") else "a simulated stack"
    return prognosis.to_html(title=title, details=details)
