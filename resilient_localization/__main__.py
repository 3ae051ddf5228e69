"""`python -m resilient_localization` is the command line."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
