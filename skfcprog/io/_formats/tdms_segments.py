"""What a TDMS file's segments say in turn. npTDMS keeps only the last value of each property."""

from collections import defaultdict
from typing import Any, BinaryIO, NamedTuple

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")


class Stretch(NamedTuple):
    """A waveform's timing properties, which hold from its `first` value on."""

    first: int
    timing: dict[str, Any]


class Segments(NamedTuple):
    """What is known of each channel, by its path.

    `before` has the channels that share its first segment, with the values that they had by then.
    """

    stretches: dict[str, list[Stretch]]
    before: dict[str, dict[str, int]]


def read_segments(file: BinaryIO) -> Segments:
    """Follow npTDMS through the file's metadata, a segment at a time."""
    from nptdms.reader import TdmsReader

    found = Segments(defaultdict(list), {})

    class Follower(TdmsReader):
        counts: dict[str, int] = {}  # noqa: RUF012

        # It is called for each segment, once that one's values have been counted.
        def _update_object_properties(self, by_path: Any, *more: Any, **options: Any) -> None:
            super()._update_object_properties(by_path, *more, **options)
            for path, properties in (by_path or {}).items():
                timing = {name: value for name, value in properties if name in _TIMING}
                _add_stretch(found.stretches[path], self.counts.get(path, 0), timing)
            counts = {path: one.num_values for path, one in self.object_metadata.items()}
            for path in filter(counts.get, counts.keys() - found.before.keys()):
                before = {other: self.counts.get(other, 0) for other in counts}
                found.before[path] = {k: n for k, n in before.items() if counts[k] > n}
            self.counts = counts

    file.seek(0)
    Follower(file).read_metadata()
    return found


def _add_stretch(stretches: list[Stretch], first: int, stated: dict[str, Any]) -> None:
    """Begin a stretch where a property changes. One that comes late holds from the start."""
    stated = {
        name: value.as_datetime64() if hasattr(value, "as_datetime64") else value
        for name, value in stated.items()
    }
    if not stretches:
        stretches.append(Stretch(0, stated))
        return
    latest = stretches[-1].timing
    for name in stated.keys() - latest.keys():
        for stretch in stretches:
            stretch.timing[name] = stated[name]
    if first == stretches[-1].first:
        latest.update(stated)
    elif latest | stated != latest:
        stretches.append(Stretch(first, latest | stated))
