"""Split a short block of plain rows, for which Arrow's reader takes too long to start."""

import numpy as np
import pyarrow as pa

# From about this size on, Arrow's reader is as fast.
_LONGEST_BLOCK = 200_000
_LINE_END = ord("\n")


def plain_columns(
    block: bytes, separator: str, width: int, positions: list[int]
) -> list[pa.Array] | None:
    """Return these columns with null for an empty cell; None unless each row has `width` fields."""
    if len(block) > _LONGEST_BLOCK or b'"' in block or max(positions) >= width:
        return None
    if b"\r" in block and b"\r" in (block := block.replace(b"\r\n", b"\n")):
        return None
    block += b"" if block.endswith(b"\n") else b"\n"
    letters = np.frombuffer(block, dtype=np.uint8)
    ends = np.flatnonzero((letters == ord(separator)) | (letters == _LINE_END)).astype(np.int32)
    line_ends = ends[width - 1 :: width]
    if len(ends) != width * block.count(b"\n") or (letters[line_ends] != _LINE_END).any():
        return None

    # One array holds each field and, after it, the separator that ends it.
    offsets = np.zeros(2 * len(ends), dtype=np.int32)
    offsets[1::2], offsets[2::2] = ends, ends[:-1] + 1
    pieces = pa.StringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(block)
    )
    columns = []
    for position in positions:
        own = np.arange(2 * position, len(offsets), 2 * width)
        is_empty = offsets[own] == offsets[own + 1]
        columns.append(pieces.take(pa.array(own, mask=is_empty if is_empty.any() else None)))
    return columns
