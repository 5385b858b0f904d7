"""`python -m edmfix`."""

import sys

from edmfix._cli import main

if __name__ == "__main__":
    sys.exit(main())
