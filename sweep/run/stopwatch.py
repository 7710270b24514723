"""The time that this process has spent on compiling, which a rate must leave out."""

import threading
import time

from numba.core import event


class _Stopwatch(event.Listener):
    """It runs while any thread holds Numba's lock, to compile or to load from the cache."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._since, self._seconds = 0, 0.0, 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if not self._holders:
                self._since = time.monotonic()
            self._holders += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            # A thread may have taken the lock before this began to listen.
            if self._holders == 1:
                self._seconds += time.monotonic() - self._since
            self._holders = max(self._holders - 1, 0)

    def seconds(self) -> float:
        with self._lock:
            return self._seconds + (time.monotonic() - self._since if self._holders else 0.0)


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
seconds_compiling = _STOPWATCH.seconds
