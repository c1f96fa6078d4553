"""Refuse a job that will not fit, while there is still memory to say so."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

TOO_LARGE = "keep one row in a few with `thin=`, or run it where there is more memory"
# For a smaller job, the free memory is not checked.
UNCHECKED_BYTES = 50_000_000
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """Return what this process may still take; `inf` where the system does not tell."""
    limits = [float("inf")]
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * _figure("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError, IndexError):
        taken = 1024 * _figure("/proc/self/status", "VmSize:")
        limits.append(_figure("/proc/self/limits", "Max address space") - taken)
    for folder, limit_file, taken_label in _control_groups():
        with suppress(OSError, ValueError, IndexError):  # a group need not have a limit
            taken = _figure(folder / "memory.stat", taken_label)
            limits.append(_figure(folder / limit_file, "") - taken)
    return min(limits)


def shortage(n_rows: int, n_columns: float) -> str | None:
    """Say why so many more columns of numbers cannot be had, or return None if they can."""
    needed = 8 * n_rows * n_columns
    if needed < UNCHECKED_BYTES or needed < (free := free_bytes()):
        return None
    return (
        f"{n_rows:,} rows need {needed / 1e9:.1f} GB more memory, and {max(free, 0) / 1e9:.1f} GB "
        f"are free; {TOO_LARGE}."
    )


def _control_groups() -> Iterator[tuple[Path, str, str]]:
    """Yield the folder of this process's cgroup and of each above it, with its version's names."""
    try:
        memberships = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:  # version 2
            root, names = _CGROUP_ROOT, ("memory.max", "anon ")
        elif "memory" in controllers.split(","):
            root, names = _CGROUP_ROOT / "memory", ("memory.limit_in_bytes", "total_rss ")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield root / folder, *names


def _figure(path: str | Path, label: str) -> float:
    lines = [line for line in Path(path).read_text().splitlines() if line.startswith(label)]
    return float(lines[0].removeprefix(label).split()[0])
