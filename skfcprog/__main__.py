"""Run the command line as `python -m skfcprog`."""

import sys

from skfcprog.cli import main

if __name__ == "__main__":
    sys.exit(main())
