"""The kinds of factor that speed wear up: groups, a temperature, and any other number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.temperature import kelvin_conversion
from skfcprog._utils.text import listed
from skfcprog._utils.validation import FloatArray, check_number

_BOLTZMANN = 8.617333e-5  # eV/K
# Prior spreads: of a group's log life, of an activation energy in eV, and of the change in log
# life over one standard deviation of another number.
_GROUP_SPREAD = 0.5
_ENERGY_SPREAD = 1.0
_SLOPE_SPREAD = 1.0

# An effect's name and kind, and its weights on the factor's coefficients.
Contrast = tuple[str, str, FloatArray]


@dataclass(frozen=True)
class Groups:
    """A factor of text, with a coefficient for each of its values."""

    name: Any
    levels: list[Any]

    @classmethod
    def of(cls, name: Any, column: pd.Series) -> "Groups":
        seen = column.dropna().unique().tolist()
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(name, [level for level in column.cat.categories if level in seen])
        return cls(name, sorted(seen, key=str))

    @property
    def prior_spreads(self) -> FloatArray:
        return np.full(len(self.levels), _GROUP_SPREAD)

    def encode(self, column: pd.Series) -> FloatArray:
        """Return a column a group, with NaN in rows of no group or of one that is not known."""
        place = pd.Index(self.levels, dtype=object).get_indexer(column.astype(object))
        return np.where(place[:, None] < 0, np.nan, place[:, None] == np.arange(len(self.levels)))

    def encode_one(self, value: Any) -> FloatArray:
        chosen = np.array([str(level) == str(value) for level in self.levels], dtype=np.float64)
        if not chosen.any():
            known = listed(map(str, self.levels))
            raise ValueError(f"`what_if=` names {self.name}={value}, but the fleet has {known}.")
        return chosen

    def contrasts(self) -> Iterator[Contrast]:
        groups = np.eye(len(self.levels))
        for level, group in zip(self.levels[1:], groups[1:], strict=True):
            yield f"{self.name}={level}", "group", groups[0] - group


@dataclass(frozen=True)
class Number:
    """A factor that acts log-linearly. A temperature does so through -1 / kT, by Arrhenius' law."""

    name: Any
    to_kelvin: tuple[float, float] | None
    unit: float = 1.0

    @classmethod
    def of(cls, name: Any, column: pd.Series) -> "Number":
        values = column.to_numpy(np.float64, na_value=np.nan)
        to_kelvin = kelvin_conversion(str(name), values)
        spread = float(np.nanstd(cls(name, to_kelvin).encode(column)))
        if to_kelvin:
            return cls(name, to_kelvin, max(spread, 1.0))
        size = float(np.nanmax(np.abs(values)))
        return cls(name, None, spread if spread > 1e-9 * size else size or 1.0)

    @property
    def prior_spreads(self) -> FloatArray:
        return np.array([_ENERGY_SPREAD * self.unit if self.to_kelvin else _SLOPE_SPREAD])

    def encode(self, column: pd.Series) -> FloatArray:
        values = pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan)
        if np.isinf(values).any():
            raise ValueError(f"The factor {self.name!r} is infinite; use NaN for a missing value.")
        if self.to_kelvin:
            kelvin = self.to_kelvin[0] * values + self.to_kelvin[1]
            if (kelvin <= 0).any():
                raise ValueError(f"{self.name!r} is {np.nanmin(values):g}, under absolute zero.")
            values = -1 / (_BOLTZMANN * kelvin)
        return values[:, None] / self.unit

    def encode_one(self, value: Any) -> FloatArray:
        return self.encode(pd.Series([check_number(value, f"what_if[{self.name!r}]")]))[0]

    def decode(self, encoded: float) -> float:
        if not self.to_kelvin:
            return encoded * self.unit
        return (-1 / (_BOLTZMANN * encoded * self.unit) - self.to_kelvin[1]) / self.to_kelvin[0]

    def contrasts(self) -> Iterator[Contrast]:
        kind, sign = ("temperature", 1) if self.to_kelvin else ("slope", -1)
        yield str(self.name), kind, np.array([sign / self.unit])


def factor_of(name: Any, column: pd.Series) -> Groups | Number:
    if column.isna().all():
        raise ValueError(f"The factor {name!r} has no value on any row; choose another.")
    column = column.infer_objects()
    return (Number if column.dtype.kind in "iuf" else Groups).of(name, column)
