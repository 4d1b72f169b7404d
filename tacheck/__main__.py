"""`python -m tacheck`."""

import sys

from tacheck.cli import main

if __name__ == "__main__":
    sys.exit(main())
