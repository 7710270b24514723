"""The same as `sweep cluster certificates`."""

import sys

from sweep.cli import main

if __name__ == "__main__":
    main(["cluster", "certificates", *sys.argv[1:]], prog_name="sweep")
