"""What costs a fleet life, and a stack's use, in words."""

import math
from typing import Any

import pandas as pd

from skfcprog._diagnostics.sentences import rate_of_use, use_in_words
from skfcprog._records.usage import Usage
from skfcprog._utils.text import amount, counted, quantity
from skfcprog.analysis import FleetAnalysis

ASSOCIATIONS = (
    "These are associations in this fleet's logs, not proven causes. Each has its 90% range."
)


def usage_facts(usage: Usage) -> dict[str, str]:
    summary = usage.summary().drop(index=usage.too_coarse)
    lines = {
        label: ", ".join(rate_of_use(str(name), rate) for name, rate in summary[column].items())
        for label, column in (("Use so far", "overall"), ("Recent use", "recent"))
    }
    if usage.rated_current:
        lines["Use so far"] += f" (rated current: {amount(usage.rated_current)} A)"
    if usage.too_coarse:
        missed = " or ".join(map(use_in_words, usage.too_coarse))
        lines["Use so far"] += (
            f"; rows {amount(60 * usage.step)} min apart cannot show the {missed}"
        )
    return lines


def usage_keys(usage: Usage | None) -> dict[str, Any] | None:
    if usage is None:
        return None
    more = {"rated_current": usage.rated_current, "too_coarse": usage.too_coarse}
    return usage.summary().to_dict("index") | more


def effects_to_show(analysis: FleetAnalysis) -> pd.DataFrame:
    """Return the effects, with the joint shares first and in place of their parts."""
    if (joint := analysis.joint_effects).empty:
        return analysis.effects
    single = analysis.effects[~analysis.effects["name"].isin(joint["names"].explode())]
    together = joint.assign(name=joint["names"].str.join(" + "), kind="usage")
    return pd.concat([together[list(single)], single], ignore_index=True)


def effect_lines(analysis: FleetAnalysis) -> list[str]:
    """Return a sentence for each effect, and for each group's rate."""
    effects = effects_to_show(analysis)
    lines = [
        f"{one.value:.0%} ({one.lower:.0%} to {one.upper:.0%}) of the wear goes with "
        f"{' and '.join(map(use_in_words, one.names))} together. They come together in this fleet, "
        "so the logs cannot tell which is to blame."
        for one in analysis.joint_effects.itertuples()
    ]
    if (
        not lines
        and 0 < len(effects) == len(analysis.unresolved)
        and (effects["kind"] == "usage").all()
    ):
        kinds = ", ".join(map(use_in_words, analysis.unresolved))
        return [
            f"The stacks are used too much alike for the logs to tell what this costs: {kinds}."
        ]
    for effect in effects.iloc[len(lines) :].itertuples():
        sentence = _effect(analysis, effect)
        if effect.name in analysis.unresolved:
            sentence += " The logs cannot tell this from the other effects, or from age."
        lines.append(sentence)
    for group in analysis.groups.itertuples():
        if math.isfinite(group.rate) and group.rate:
            given = any(one.settings.n_cells for one in analysis.stacks.values())
            cells = "" if given else f", if it has {counted(group.n_cells, 'cell')} (--n-cells)"
            rates = group.rate, group.rate_lower, group.rate_upper
            rate, lower, upper = (quantity(one, "", 2) for one in rates)
            lines.append(
                f"{group.name} loses {rate} µV/h a cell ({lower} to {upper}) over its life at the "
                f"fleet's mean use{cells}."
            )
    return lines


def _effect(analysis: FleetAnalysis, effect: Any) -> str:
    def estimate(style: str, unit: str = "") -> str:
        return f"{effect.value:{style}}{unit} ({effect.lower:{style}} to {effect.upper:{style}})"

    if effect.kind == "usage":
        return f"{estimate('.0%')} of the wear goes with {use_in_words(effect.name)}."
    if effect.kind == "group":
        factor = effect.name.partition("=")[0]
        first = next(name for name in analysis.groups["name"] if name.startswith(f"{factor}="))
        return f"{effect.name} lasts {estimate('.2f')} times as long as {first}."
    if effect.kind == "temperature":
        return f"{effect.name} acts with an activation energy of {estimate('.2f', ' eV')}."
    return f"One unit more of {effect.name} changes the life's logarithm by {estimate('+.2g')}."
