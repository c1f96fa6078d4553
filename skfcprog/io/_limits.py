"""Sizes past which a file is refused. All lie well above real use."""

from skfcprog.io._errors import LogError

LIMITS = {
    "bytes on disk": 8_000_000_000,
    "bytes unpacked": 16_000_000_000,
    "bytes unpacked from a workbook": 2_000_000_000,
    "bytes in a line": 2_000_000,
    "columns": 5_000,
    "rows": 50_000_000,
    "values to keep": 400_000_000,
}
MAX_PACKING_RATIO = 250
_UNCHECKED_BYTES = 64_000_000


def check_limit(count: int, what: str) -> None:
    """Refuse a file that has more of `what` than its limit."""
    if count <= LIMITS[what]:
        return
    problem = f"over the limit of {LIMITS[what]:,} {what}"
    if what == "values to keep":
        raise LogError(f"{problem}; keep fewer with `columns=`.", "columns")
    if what == "rows":
        raise LogError(f"{problem}; keep one in a few with `thin=`.", "thin")
    raise LogError(f"{problem}.")


def check_unpacked(unpacked: int, packed: int, what: str = "bytes unpacked") -> None:
    """Refuse a compressed file that unpacks to far more than measurements would."""
    check_limit(unpacked, what)
    if unpacked > max(_UNCHECKED_BYTES, MAX_PACKING_RATIO * packed):
        raise LogError(f"unpacks to over the limit of {MAX_PACKING_RATIO} times its size.")
