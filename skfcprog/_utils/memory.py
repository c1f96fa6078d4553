"""Refuse a job that will not fit, while there is still memory to say so."""

from contextlib import suppress
from pathlib import Path

TOO_LARGE = "keep one row in a few with `thin=`, or run it where there is more memory"
# For a smaller job, the free memory is not checked.
_UNCHECKED_BYTES = 50_000_000


def free_bytes() -> float:
    """Return what this process may still take; `inf` where the system does not tell."""
    limits = [float("inf")]
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * _figure("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError, IndexError):
        taken = 1024 * _figure("/proc/self/status", "VmSize:")
        limits.append(_figure("/proc/self/limits", "Max address space") - taken)
    with suppress(OSError, ValueError, IndexError):
        taken = _figure("/sys/fs/cgroup/memory.stat", "anon ")
        limits.append(_figure("/sys/fs/cgroup/memory.max", "") - taken)
    return min(limits)


def shortage(n_rows: int, n_columns: float) -> str | None:
    """Say why so many more columns of numbers cannot be had, or return None if they can."""
    needed = 8 * n_rows * n_columns
    if needed < _UNCHECKED_BYTES or needed < (free := free_bytes()):
        return None
    return (
        f"{n_rows:,} rows need {needed / 1e9:.1f} GB more memory, and {max(free, 0) / 1e9:.1f} GB "
        f"are free; {TOO_LARGE}."
    )


def _figure(path: str, label: str) -> float:
    lines = [line for line in Path(path).read_text().splitlines() if line.startswith(label)]
    return float(lines[0].removeprefix(label).split()[0])
