"""`python -m wearml`."""

import sys

from wearml.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
