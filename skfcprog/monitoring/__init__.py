"""Watch a fleet month after month, with a history that outlives its logs.

::

    new log files → pieces → FOLDER/history → analyse_fleet → a run, beside the earlier ones

The history keeps the rows as the readers gave them, before any setting has acted on them. So each
update merges and analyses them as `skfcprog fleet` would all logs.
"""

# `_monitor` has the order of an update. `_logs` reads the new files into `_pieces`, and `_history`
# adds those to the `_store`. `_runs` records an answer, for `_changes` and the `_track_record`.

from skfcprog.monitoring._monitor import FleetUpdate, Monitor
from skfcprog.monitoring._store import HistoryError
from skfcprog.monitoring._track_record import TrackRecord

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.monitoring._monitor import run_update, update_arguments

__all__ = ["FleetUpdate", "HistoryError", "Monitor", "TrackRecord"]
