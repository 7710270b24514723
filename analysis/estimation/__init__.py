"""From a tally to estimates, intervals and warnings: what a run itself uses."""
