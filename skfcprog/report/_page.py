"""The report as one HTML page. Every name passes through `_text`."""

import html
from collections.abc import Iterable, Mapping
from pathlib import PurePath

from skfcprog import __version__
from skfcprog._utils.text import printable
from skfcprog.analysis import StackAnalysis
from skfcprog.plotting import RULDistributionDisplay
from skfcprog.plotting._display import Display
from skfcprog.report import _answer as answer
from skfcprog.report import _figures as figures
from skfcprog.report._comparison import score_table
from skfcprog.report._indicator import axis_label
from skfcprog.report._warnings import notices
from skfcprog.report._wording import amount

_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 }
main { max-width: 50rem; margin: auto; padding: 1.5rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1rem; font-weight: 600; color: #555; margin: 0 }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; padding-top: 1rem; border-top: 1px solid #ddd }
.answer { font-size: 1.5rem; font-weight: 600; line-height: 1.3; margin: .5rem 0 1rem }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5rem .75rem }
dl { display: grid; grid-template-columns: 9.5rem minmax(0, 1fr); gap: .3rem 1rem }
dt, figcaption { color: #555 }
dd, figure { margin: 0 }
ul { padding-left: 1.2rem }
figure, table { break-inside: avoid }
figcaption { font-size: .9rem }
svg { display: block; width: 100%; height: auto }
svg text { font-family: "DejaVu Sans", system-ui, sans-serif !important }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; overflow-wrap: break-word }
th, td { padding: .3rem .4rem; text-align: right; border-bottom: 1px solid #ddd }
tr > :first-child { text-align: left }
.narrow { display: none; max-width: 26rem; margin: auto }
@media screen and (max-width: 660px) {
  .wide { display: none }
  .narrow, dl { display: block }
  dd { margin-bottom: .5rem }
  .answer { font-size: 1.25rem }
}
</style>"""


def render(
    analysis: StackAnalysis,
    subject: str,
    notes: list[str],
    title: str | None,
    details: Mapping[str, str],
) -> str:
    """Return the page: the answer first, then the evidence, then how to repeat it."""
    rul, coverage = analysis.rul, analysis.settings.coverage
    source = analysis.indicator.table.attrs.get("source", {})
    files = [PurePath(file["path"]).name for file in source.get("files", [])]
    title = title or ", ".join(files[:3]) + (f" and {len(files) - 3} more" if files[3:] else "")
    title = "Remaining useful life" + (f": {title}" if title else "")
    body = [
        _tag("h1", title),
        _tag("p", answer.headline(analysis, subject), "answer"),
        *(_tag("p", str(warning), "warning") for warning in notices(analysis.cautions)),
        _definitions(answer.facts(analysis)),
        _tag("h2", "Forecast"),
        _figure(
            figures.forecast(analysis),
            "The measurements, the median forecast, and the band that should hold "
            f"{100 * coverage:g}% of later measurements.",
        ),
        _tag("h2", "Distribution of the remaining life"),
        _figure(
            RULDistributionDisplay(rul, coverage=coverage),
            f"When each of {len(rul.samples):,} simulated futures reaches the end of life, counted "
            f"from {rul.time:,.6g} h.",
        ),
        _tag("h2", "How the model would have done"),
        *_past(analysis),
        _tag("h2", "What was read"),
        _list(notes or ["A table in memory, not a file."]),
        _tag("h2", "Settings"),
        _definitions({**details, **_settings(analysis)}),
    ]
    head = ['<!DOCTYPE html>\n<html lang="en">\n<head>', _HEAD, _tag("title", title), "</head>"]
    return "\n".join([*head, "<body><main>", *body, "</main></body>\n</html>\n"])


def _past(analysis: StackAnalysis) -> list[str]:
    result, indicator, coverage = (
        analysis.backtest,
        analysis.indicator,
        analysis.settings.coverage,
    )
    if result is None:
        return [_tag("p", "The history is too short to test the model on it.")]
    header, *rows = score_table(result, indicator.unit, coverage)
    cells = [[_tag("th", cell) for cell in header], *([_tag("td", c) for c in row] for row in rows)]
    origins = ", ".join(map(amount, result.by_origin["origin"].unique()))
    return [
        _figure(
            figures.PastForecasts(result, indicator, coverage),
            f"Forecasts from {origins} h, each made only from the measurements before it, beside "
            "a least-squares line.",
        ),
        "<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in cells) + "</table>",
        _tag(
            "p",
            "RMSE is the error of the median, and CRPS that of the whole band. Lower is better.",
        ),
    ]


def _settings(analysis: StackAnalysis) -> dict[str, str]:
    settings, limit = analysis.settings, analysis.indicator.rule
    return {
        "Signal": axis_label(analysis.indicator),
        "Threshold": f"{limit.level:.8g}, going {limit.direction}, held for {limit.hold:g} h",
        "Data used": f"{analysis.clock.time[0]:,.6g} to {analysis.rul.time:,.6g} h",
        "Horizon": f"{analysis.rul.horizon:,.6g} h",
        "Coverage": f"{settings.coverage:g}",
        "Estimator": " ".join(repr(analysis.forecaster).split()),
        "Version": f"skfcprog {__version__}",
    }


def _text(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{_text(text)}</{name}>"


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(_tag("li", line.strip()) for line in lines) + "</ul>"


def _definitions(facts: Mapping[str, str]) -> str:
    return "<dl>" + "".join(_tag("dt", k) + _tag("dd", v) for k, v in facts.items()) + "</dl>"


def _figure(display: Display, caption: str) -> str:
    pictures = "".join(
        f'<div class="{layout}" role="img" aria-label="{_text(caption)}">{svg}</div>'
        for layout, svg in figures.as_svg(display, caption).items()
    )
    return f"<figure>{pictures}{_tag('figcaption', caption)}</figure>"
