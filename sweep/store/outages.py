"""Riding out a store that is unreachable or overloaded for a while."""

import errno
import random
import time
from collections.abc import Callable

from sweep.store.storage import Answer

# Seconds for which a run that has begun waits for its store
LONGEST_OUTAGE = 1800.0
_LONGEST_PAUSE = 5.0
# Waiting cures none of these.
_LASTING = (FileNotFoundError, FileExistsError, PermissionError, NotADirectoryError)
_LASTING_NUMBERS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EISDIR, errno.ENAMETOOLONG)


def patiently(
    action: Callable[[], Answer],
    seconds: float | None = None,
    on_failure: Callable[[OSError], None] = lambda error: None,
) -> Answer:
    """Repeat an action, which must be safe to repeat. `on_failure` may raise to give up."""
    deadline, pause = time.monotonic() + (LONGEST_OUTAGE if seconds is None else seconds), 0.1
    while True:
        try:
            return action()
        except OSError as error:
            is_lasting = isinstance(error, _LASTING) or error.errno in _LASTING_NUMBERS
            if is_lasting or time.monotonic() >= deadline:
                raise
            on_failure(error)
        time.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)
