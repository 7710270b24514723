"""Limits on input. They lie far above real use, and are checked before memory is spent."""

POINTS = 1_000_000
AXES = 24
STREAMS = 1_000
SERVERS = 1_000_000
TAILS = 100
QUANTILES = 100
CUSTOMERS = 10**15
DRAW_LIMIT = 10**10
STUDY_BYTES = 4 * 2**20
DATA_BYTES = 2**31
LINE_LENGTH = 2**20


# Each class's tails and quantiles take memory and time for every customer.
CLASSES_WITH_LEVELS = 32
