"""Column names and units, as test benches spell them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

# For each role: a unit's symbol, its size in hours, V, A or W, and its other spellings.
_UNITS = {
    "time": [
        ("h", 1.0, "hr hrs hour hours heure heures std stunden"),
        ("min", 1 / 60, "mn mins minute minutes minuten"),
        ("s", 1 / 3600, "sec secs second seconds seconde secondes sek sekunden"),
        ("ms", 1 / 3.6e6, "msec millisecond milliseconds"),
        ("µs", 1 / 3.6e9, "us usec microseconds"),
        ("ns", 1 / 3.6e12, "nanoseconds"),
        ("d", 24.0, "day days jours tage"),
    ],
    "voltage": [
        ("V", 1.0, "volt volts vdc"),
        ("mV", 1e-3, "millivolt millivolts"),
        ("µV", 1e-6, "uv"),
        ("kV", 1e3, ""),
    ],
    "current": [
        ("A", 1.0, "amp amps ampere amperes adc"),
        ("mA", 1e-3, "milliamp milliamps"),
        ("kA", 1e3, ""),
    ],
    "power": [("W", 1.0, "watt watts"), ("kW", 1e3, ""), ("mW", 1e-3, ""), ("MW", 1e6, "")],
    "stack": [],
}
UNIT_SIZES = {role: {symbol: size for symbol, size, _ in units} for role, units in _UNITS.items()}
_UNITS_READ_AS = {"voltage": "V", "current": "A", "power": "W"}

CYCLE_NAMES = "cycle cycles cyclenumber cycleno cycleindex cyclecount ncycles"
CALENDAR_NAMES = (
    "timestamp datetime dateandtime date datum zeitstempel horodatage datumzeit 数据时间"
)
ANY_ID_NAMES = "id name sample specimen"
SYSTEM_NAMES = ("system", "système", "systeme", "anlage", "系统")
_NUMBERED = (
    "* *id *no *nr *number *name *nummer id* n* no* nde* numéro* numérode* numérodu* *号 *编号 *码"
)
_VEHICLE_WORDS = (
    "vehicle bus truck vin fahrzeug wagen lkw fin fahrgestell kennzeichen véhicule vehicule "
    "autobus camion immatriculation 车 车辆 车牌 车架 公交车 客车 卡车 fcsystem"
)
_VEHICLES = [
    name
    for thing in (*_VEHICLE_WORDS.split(), *SYSTEM_NAMES)
    for name in _NUMBERED.replace("*", thing).split()
]
_SERIAL = (
    "serial serialnumber serialno serialnr serialnum sn seriennummer seriennr numérodesérie "
    "numerodeserie ndesérie nodesérie 序列号"
)
_SERIALS = [whose + name for whose in ("stack", "fc", "电堆", "") for name in _SERIAL.split()]
# For each role: groups of names, the most specific group first.
_NAMES = {
    "time": [
        "operatinghours operatingtime operationtime runhours runtime ageingtime agingtime age "
        "betriebsstunden totaltime",
        "time elapsedtime timeelapsed elapsed testtime relativetime temps zeit tiempo 时间 "
        "hours hour hrs minutes seconds secs days",
        CALENDAR_NAMES,
        "t h",
    ],
    "voltage": [
        "stackvoltage voltagestack totalvoltage voltagetotal utot utotal vtot vtotal ustack "
        "vstack stacku stackv ust vst ufc vfc fcvoltage fuelcellvoltage stackspannung "
        "燃料电池电压 电堆电压 电解电压",
        "voltage volt volts outputvoltage tension spannung voltaje 电压",
        "u v",
    ],
    "current": [
        "stackcurrent currentstack totalcurrent itot istack stacki ist ifc fccurrent "
        "fuelcellcurrent stackstrom 燃料电池电流 电堆电流 电解电流",
        "current amps loadcurrent outputcurrent iload courant strom corriente 电流",
        "i",
    ],
    "power": [
        "stackpower powerstack totalpower fcpower fuelcellpower",
        "power outputpower puissance leistung 功率",
        "p ptot pstack pfc pel",
    ],
    "stack": [
        "stack stackid stackname stackno stacknumber",
        "unit unitid unitnumber cell cellid device deviceid serial serialnumber asset assetid",
        "vehicle vehicleid bus busid truck truckid vin",
        ANY_ID_NAMES,
        # A file that has one of the names above goes by that one.
        "电堆编号 电堆号 stacknr stacknummer",
        " ".join(_VEHICLES),
        " ".join(_SERIALS),
    ],
}
_RANKS = {
    role: {name: rank for rank, group in [*enumerate(groups)][::-1] for name in group.split()}
    for role, groups in _NAMES.items()
}
# The electrode that a potential is measured against is no part of its unit.
_REFERENCE_ELECTRODE = re.compile(r"(?<=V) vs\.? ?[^()\[\]]*")
_OPERATING_CLOCK = re.compile("operat|betrieb|run.?h", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in[ _]|\s*[/,]\s*|[ _.-]+)([^\W\d_]+)")
_CAMEL_CASE = re.compile(r"(.+[a-z])(Hours|Minutes|Seconds|Sec|Ms)")


@dataclass(frozen=True)
class Label:
    """A column's heading, split into a comparable name and the unit as written."""

    text: str
    key: str
    unit: str | None
    typed: bool = False  # the unit is the format's own, which no keyword overrules

    def rank(self, role: str) -> int | None:
        """Return the name's rank for a role (0 is best), or None if it is no name of that role."""
        rank = _RANKS[role].get(self.key)
        if role == "stack" and (self.in_degrees or any(map(self.unit_for, _UNITS_READ_AS))):
            return None  # "Cell (C)" and "Bus (V)" are measurements
        if rank == len(_NAMES[role]) - 1 and role != "stack" and not self.unit_for(role):
            # A bare T or P is as often a temperature or a pressure.
            return rank if self.text in ("t", "U", "u", "V", "v", "I", "i") else None
        return rank

    def unit_for(self, role: str) -> str | None:
        """Return the symbol of the heading's unit, if it is one of this role's."""
        return unit_symbol(self.unit or self.key, role)

    def roles(self) -> set[str]:
        """Return the roles that the name suggests."""
        found = {role for role in _NAMES if self.rank(role) is not None}
        return found | {"time"} if self.key in CYCLE_NAMES.split() else found

    @property
    def is_serial(self) -> bool:
        return self.key in _SERIALS

    @property
    def names_vehicle(self) -> bool:
        return self.key in _VEHICLES

    @property
    def in_degrees(self) -> bool:
        return self.identity[1] in ("c", "degc", "k")

    @property
    def identity(self) -> tuple[str, str]:
        """Equal for two spellings of one heading, even where one has a garbled ° or ²."""
        return self.key, re.sub(r"[^a-z%]", "", (self.unit or "").lower())


@lru_cache(maxsize=4096)
def parse_label(heading: str) -> Label:
    """Split 'Utot (mV)', 'Utot [mV]', 'Utot/mV' or 'utot_mv' into name and unit."""
    text = " ".join(unicodedata.normalize("NFC", heading).split())
    name, unit = unicodedata.normalize("NFKC", text), None
    if len(name) > 200:
        return Label(text, squeeze(name), None)
    name = _REFERENCE_ELECTRODE.sub("", name)
    if match := _BRACKETED.fullmatch(name):
        name, unit = match[1] or match[2], match[2].strip() or None
    elif match := _SUFFIXED.fullmatch(name) or _CAMEL_CASE.fullmatch(name):
        roles = [role for role in _UNITS if unit_symbol(match[2], role)]
        # In 'Stack V' and 'Operating hours' the last word is both name and unit.
        whole = any(squeeze(name) in _RANKS[role] for role in roles)
        # In 'Voltage A' and 'Current min' it is no unit at all.
        named = any(squeeze(match[1]) in _RANKS[role] for role in _UNITS.keys() - {"stack"})
        if roles and (not named or any(squeeze(match[1]) in _RANKS[role] for role in roles)):
            name, unit = name if whole else match[1], match[2]
    return Label(text, squeeze(name), unit)


def serial_column(headings: Iterable[str]) -> str | None:
    """Return the heading of the stack's serial number, if there is one.

    Examples
    --------
    >>> serial_column(["Time (h)", "Serial no.", "Stack S/N"])
    'Stack S/N'
    """
    found = [heading for heading in headings if parse_label(str(heading)).is_serial]
    return min(found, key=lambda name: _SERIALS.index(parse_label(name).key), default=None)


def unit_of(column: str) -> str:
    """Return the unit of a column that a reader returned, or "" if it has none."""
    return _UNITS_READ_AS.get(column, parse_label(column).unit or "")


def quantity_of(column: str) -> str | None:
    """Return "voltage" or "power" for a column in such a unit, whatever it is called."""
    unit = unit_of(column)
    return next((role for role in ("voltage", "power") if unit and unit_symbol(unit, role)), None)


def is_an_hour_meter(heading: str) -> bool:
    return counts_operation(heading) or parse_label(heading).key in ("hourmeter", "stackhours")


def counts_operation(heading: str) -> bool:
    """Whether a time column is named as one that stands still with the stack."""
    return bool(_OPERATING_CLOCK.search(heading))


def squeeze(name: str) -> str:
    """Drop letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def unit_symbol(written: str, role: str) -> str | None:
    """Return the usual symbol of a unit of this role, or None if it is not one."""
    written = written.strip(" ()[]{}.").removeprefix("in ")
    if written in UNIT_SIZES[role]:
        return written
    for symbol, _, spellings in _UNITS[role]:
        if written.casefold() in (symbol.casefold(), *spellings.split()):
            return symbol
    return None
