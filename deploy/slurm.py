"""The same as `sweep cluster slurm`."""

import sys

from sweep.cli import main

if __name__ == "__main__":
    main(["cluster", "slurm", *sys.argv[1:]], prog_name="sweep")
