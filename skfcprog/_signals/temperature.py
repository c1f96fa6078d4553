"""The one definition of a temperature: which columns are one, where it is taken, and its scale."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from skfcprog._signals.headings import parse_label, squeeze
from skfcprog._utils.validation import FloatArray

_FREEZING = 273.15
# No stack, and hardly any oven, is at so many degrees Celsius throughout.
_LEAST_KELVIN = 250
_COLDEST_KELVIN = 213

_WORD = r"temperature|temperatur|temp|温度|温$"
_NOT_THE_WORD = re.compile(r"tempo(?!ut|ven)|^attempt", re.IGNORECASE)
_LETTER = (
    r"^t(?=stack|cell|fc|cool|wat|amb|ext(érieure)?(air)?$"
    r"|(in|out)(let)?(air|h2|cool|wat|kühl|$))"
)
_UNIT_AS_A_SUFFIX = re.compile(r"[ _.-]+((deg[ _]?|°)?[cf]|k)$", re.IGNORECASE)
_SCALES = ("celsius", "fahrenheit", "kelvin")
# Where the stack's temperature is taken, the best first. Coolant at the outlet is nearest to the
# cells.
_STACK_PLACES = [
    r"stack|fc|fuelcell|cell|电堆|燃料电池|(电解|氧|氢)?槽",
    r"(stack|fc)?((coolant|cooling|cool|water|wat|kühlmittel)+(out|outlet)"
    r"|(out|outlet)(coolant|cool|water|wat))"
    r"|(电堆)?冷却[液水]出口",
    r"(stack|fc)?(in|inlet)?(coolant|cooling|cool|water|wat|kühlmittel)+(in|inlet)?",
    r"",
]
_SURROUNDINGS = (
    r"(ambient|amb|outside|outdoor|environment|ext|extérieure|ambiante|aussen|umgebungs?)(air)?"
    r"|环境"
)


def temperature_column(headings: Iterable[str], *, ambient: bool = False) -> str | None:
    """Return the heading of the stack's or its coolant's temperature, if there is one.

    With `ambient`, that of the surroundings is returned where there is no other.

    Examples
    --------
    >>> temperature_column(["Ambient temp (°C)", "TinWAT (°C)", "ToutWAT (°C)", "ToutAIR (°C)"])
    'ToutWAT (°C)'
    """
    places = {heading: _place_of(str(heading)) for heading in headings}
    for pattern in [*_STACK_PLACES, _SURROUNDINGS] if ambient else _STACK_PLACES:
        for heading, place in places.items():
            if place is not None and re.fullmatch(pattern, place):
                return heading
    return None


def is_a_temperature(heading: str) -> bool:
    return _place_of(heading) is not None


def taken_at_one_place(heading: str, other: str) -> bool:
    """Whether both are one temperature, whatever their scales."""
    # Brackets may also hold a place, as in "Temperature (anode)".
    remarks = {None if _scale_of(one) else parse_label(one).unit for one in (heading, other)}
    return (
        is_a_temperature(heading) and _place_of(heading) == _place_of(other) and len(remarks) == 1
    )


def is_ambient(heading: str) -> bool:
    return bool(re.fullmatch(_SURROUNDINGS, _place_of(heading) or ""))


def is_freezing(temperature: float) -> bool:
    """Whether a reading in degrees Celsius, or one that can only be in kelvin, is of ice."""
    return temperature <= 0 or _COLDEST_KELVIN < temperature <= _FREEZING


def kelvin_conversion(heading: str, values: FloatArray) -> tuple[float, float] | None:
    """Return the slope and the offset that give kelvin, or None if it is no temperature."""
    if not is_a_temperature(heading):
        return None
    scale = _scale_of(heading)
    if scale == "f":
        return 5 / 9, _FREEZING - 32 * 5 / 9
    if scale == "k" or (scale is None and is_in_kelvin(np.nanmin(values))):
        return 1.0, 0.0
    return 1.0, _FREEZING


def in_celsius(heading: str, values: FloatArray) -> FloatArray:
    conversion = kelvin_conversion(heading, values) if len(values) else None
    return values if conversion is None else conversion[0] * values + conversion[1] - _FREEZING


def kelvins_a_degree(heading: str) -> float:
    """Return the size of a temperature column's degree."""
    return 5 / 9 if _scale_of(heading) == "f" else 1.0


def is_in_kelvin(temperature: Any, *, highest: float = np.inf) -> Any:
    """Return whether a temperature without a unit can only be in kelvin."""
    return (temperature > _LEAST_KELVIN) & (temperature < highest)


def _place_of(heading: str) -> str | None:
    """Return where a temperature is taken, which may be ""; None for any other column."""
    label = parse_label(heading)
    name = label.key if label.unit else squeeze(_UNIT_AS_A_SUFFIX.sub("", heading))
    if not _NOT_THE_WORD.search(heading) and re.search(_WORD, name):
        return re.sub(_WORD, "", name, count=1)
    if re.search(_LETTER, name) and not label.unit_for("time"):
        return name[1:]
    unit = label.unit or ""
    has_degrees = bool(re.search("deg|grad|[°º]", unit, re.IGNORECASE))
    if name == "t" and unit and ("C" in unit or _scale_of(heading)):
        return ""
    # A bare C may be a rate of charge, so it takes a degree sign or a place to go with it.
    is_a_place = any(re.fullmatch(place, name) for place in (*_STACK_PLACES, _SURROUNDINGS))
    if name and unit and _scale_of(heading) and (has_degrees or is_a_place):
        return name
    is_a_medium = name == "coolant" or re.fullmatch(_SURROUNDINGS, name)
    return name if is_a_medium and (has_degrees or not unit) else None


def _scale_of(heading: str) -> str | None:
    """Return "c", "f" or "k" if the heading gives its unit as one of those."""
    label = parse_label(heading)
    if not label.unit and re.search(r"(?i)[ _](deg_?)?f$", heading):
        return "f"
    unit = re.sub(r"deg(rees?)?|grad|^o(?=[cf])|[^a-z]", "", (label.unit or "").lower())
    return next((scale[0] for scale in _SCALES if unit and scale.startswith(unit)), None)
