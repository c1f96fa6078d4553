"""ASAM MDF files, as vehicle loggers write them."""

import re
from contextlib import ExitStack, suppress
from functools import partial
from traceback import walk_tb
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from skfcprog._utils.validation import FloatArray
from skfcprog.io._errors import LogError, check_limit, failing_as, optional_module
from skfcprog.io._formats.recording import Channel, heading_of, recording_table
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

_DAMAGED = "a damaged MDF file."
_BUS_FRAME = re.compile(r"(CAN|LIN)_(Data|Error|Remote|Overload)?Frame\b")
_BY_TIME = 1  # a group may also be recorded by angle or by distance


def open_mdf(file: BinaryIO, options: Options, record: FileRecord, closing: ExitStack) -> RawTable:
    """List the channels, and load none yet."""
    asammdf = optional_module("asammdf", "an MDF file", "mdf")
    record.dialect["format"] = "mdf"
    with failing_as(_DAMAGED):
        mdf = closing.enter_context(_opened(asammdf, file.name))

    def load(group: int, index: int, count: int | None) -> tuple[FloatArray, np.ndarray]:
        with failing_as(_DAMAGED):
            signal = mdf.get(group=group, index=index, record_count=count)
        return np.asarray(signal.timestamps, float), signal.samples

    channels = []
    for number, group in enumerate(mdf.groups):
        master, size = mdf.masters_db.get(number), group.channel_group.cycles_nr
        if master is None or getattr(group.channels[master], "sync_type", _BY_TIME) != _BY_TIME:
            continue
        check_limit(size, "rows")
        name = getattr(group.channel_group, "acq_name", "") or f"group {number + 1}"
        for index, channel in enumerate(group.channels):
            if size and index != master:
                unit = channel.unit or getattr(channel.conversion, "unit", "")
                channels.append(
                    Channel(heading_of(channel.name, unit), name, partial(load, number, index))
                )
    if channels and all(_BUS_FRAME.match(channel.label.text) for channel in channels):
        raise LogError(
            "it holds only raw CAN or LIN frames; decode them first with the bus's DBC file, as "
            "asammdf's extract_bus_logging does."
        )
    return recording_table(channels, pd.Timestamp(mdf.header.start_time), options, record)


def _opened(asammdf: Any, path: str) -> Any:
    try:
        return asammdf.MDF(path, process_bus_logging=False)
    except Exception as error:
        # Left to close itself, the half-read file would print a traceback after our message.
        for frame, _ in walk_tb(error.__traceback__):
            with suppress(Exception):
                frame.f_locals["self"].close()
        raise
