"""Load the settings file that `skfcprog init` drafts, and that `--config` names."""

from skfcprog.config._config import Config, load_config

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.config._arguments import flags_given, is_repeatable, parse_with_file
from skfcprog.config._config import as_value_errors, run_fleet
from skfcprog.config._file import PATH_KEYS, read_document
from skfcprog.config._inputs import (
    columns_to_keep,
    expanded,
    fleet_files,
    fleet_keywords,
    one_log,
    planned_load,
    polarization_curve,
)
from skfcprog.config._settings import settings_of

__all__ = ["Config", "load_config"]
