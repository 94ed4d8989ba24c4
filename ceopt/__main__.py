"""``python -m ceopt`` is the ``ceopt`` command."""

import sys

from ceopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
