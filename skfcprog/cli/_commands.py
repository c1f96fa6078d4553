"""What each command does with its arguments. Slow imports wait until the log is being read."""

import json
import os
import shlex
from argparse import Namespace
from dataclasses import fields
from typing import Any

import skfcprog
from skfcprog._utils.memory import TOO_LARGE
from skfcprog._utils.text import printable
from skfcprog.cli import _inputs as inputs
from skfcprog.cli._models import DEFAULT_MODEL, TAKE_STOPS, make_model
from skfcprog.cli._output import OutputError, check_output, write_output
from skfcprog.cli._parser import UsageError
from skfcprog.cli._preload import load_the_models, loading_the_models
from skfcprog.cli._terminal import complain, is_watched
from skfcprog.io import LogError, files_in


def run(args: Namespace) -> str:
    """Run the command, write its files, and return what it prints."""
    given = vars(args)
    main_files = []
    for key in (key for key in ("logs", "history", "running") if given.get(key) is not None):
        given[key] = inputs.expanded(given[key] if key == "logs" else [given[key]])
        main_files += given[key]
    files = main_files + [
        given[key] for key in ("polarization", "load", "events") if given.get(key)
    ]
    outputs = {kind: given[kind] for kind in ("csv", "report") if given.get(kind) is not None}
    if len(set(map(os.path.realpath, outputs.values()))) < len(outputs):
        raise UsageError("--csv and --report name the same file.")
    try:
        for path in outputs.values():
            check_output(path, (file for given_path in files for file in files_in(given_path)))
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


def _predict(args: Namespace) -> Any:
    costs = args.planned_cost, args.unplanned_cost
    if costs.count(None) == 1:
        raise UsageError("--planned-cost and --unplanned-cost go together.")
    if args.load_from_now and args.load is None:
        raise UsageError("--load-from-now needs --load.")
    with loading_the_models(args.owns_process):
        load, log = inputs.planned_load(args), inputs.log(args)
    ((name, model),) = _models(args, [args.model]).items()
    curve, notes = inputs.polarization(args)
    analysis = skfcprog.analysis.analyse_stack(
        log,
        _settings(args, costs=None if None in costs else costs),
        model,
        name=name,
        polarization=curve,
        load=load,
        load_from_now=args.load_from_now,
    )
    return skfcprog.report.Prognosis(analysis, tuple(notes))


def _backtest(args: Namespace) -> Any:
    with loading_the_models(args.owns_process):
        log = inputs.log(args)
    models = _models(args, args.model or [DEFAULT_MODEL])
    curve, notes = inputs.polarization(args)
    comparison = skfcprog.analysis.compare_models(
        log,
        _settings(args),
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
    name = args.model or (DEFAULT_MODEL if args.smooth else None)
    steady: dict[str, Any] = {"rate_changes": 0.0} if args.steady else {}
    analysis = skfcprog.analysis.analyse_fleet(
        inputs.fleet(args, args.history),
        inputs.fleet(args, args.running) if args.running else None,
        _settings(args),
        _models(args, [name])[name] if name else None,
        name=name,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        progress=is_watched(),
        random_state=args.seed,
        **steady,
    )
    return skfcprog.report.FleetPrognosis(analysis)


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
    "demo": _demo,
}


def _settings(args: Namespace, **more: Any) -> Any:
    from skfcprog._records.settings import Settings

    names = [field.name for field in fields(Settings) if field.name in args]
    given = {name: getattr(args, name) for name in names}
    given |= {name: [] for name in ("conditions", "usage") if given.get(name) == ["none"]}
    if given.get("what_if"):
        given["what_if"] = dict(given["what_if"])
    return Settings(**given, **more)


def _models(args: Namespace, names: list[str]) -> dict[str, Any]:
    stops = getattr(args, "stops", None)
    if stops is not None and not set(names) & set(TAKE_STOPS):
        raise UsageError(f"--stops serves only --model {' and '.join(TAKE_STOPS)}.")
    if args.steady and not set(names) & set(TAKE_STOPS):
        raise UsageError(f"--steady serves only --model {' and '.join(TAKE_STOPS)}.")
    return {name: make_model(name, args.seed, stops, args.smooth, args.steady) for name in names}


def _page(prognosis: Any, args: Namespace) -> str:
    details = {"Command": shlex.join(["skfcprog", *args.argv]), "Seed": str(args.seed)}
    title = None
    if args.command == "demo":
        title = "simulated stacks" if args.kind in ("fleet", "depot") else "a simulated stack"
    return prognosis.to_html(title=title, details=details)
