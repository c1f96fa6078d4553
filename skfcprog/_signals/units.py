"""Bring a column to the unit of another that holds the same quantity."""

import numpy as np

from skfcprog._signals.headings import UNIT_SIZES, parse_label, unit_symbol
from skfcprog._signals.temperature import is_a_temperature, kelvin_conversion, taken_at_one_place
from skfcprog._utils.validation import FloatArray

# In Pa. A gauge pressure is not among them, as it takes the weather to convert it.
_PRESSURES = {"pa": 1, "hpa": 100, "mbar": 100, "kpa": 1e3, "psi": 6894.757, "bar": 1e5, "mpa": 1e6}


def in_unit_of(wanted: str, heading: str, values: FloatArray) -> FloatArray | None:
    """Return a column's values in the unit of `wanted`, or None if it may be something else."""
    if is_a_temperature(wanted) or is_a_temperature(heading):
        return _in_degrees_of(wanted, heading, values)
    ours, theirs = parse_label(wanted), parse_label(heading)
    if ours.key != theirs.key:
        return None
    if ours.identity == theirs.identity or not ours.unit or not theirs.unit:
        return values
    for quantity, sizes in UNIT_SIZES.items():
        to, of = (unit_symbol(unit, quantity) for unit in (ours.unit, theirs.unit))
        if to and of:
            return values * (sizes[of] / sizes[to])
    to, of = ours.identity[1], theirs.identity[1]
    return values * (_PRESSURES[of] / _PRESSURES[to]) if {to, of} <= _PRESSURES.keys() else None


def _in_degrees_of(wanted: str, heading: str, values: FloatArray) -> FloatArray | None:
    """Convert a temperature. A heading that gives no scale is given degrees Celsius."""
    if not taken_at_one_place(wanted, heading) or np.isnan(values).all():
        return None
    ours, theirs = kelvin_conversion(wanted, np.zeros(1)), kelvin_conversion(heading, values)
    if ours is None or theirs is None or ours == theirs:
        return values
    return (theirs[0] * values + theirs[1] - ours[1]) / ours[0]
