"""Hold a loopback run to a pace at which people can follow it."""

import time
from collections.abc import Callable


class Pacer:
    """Lets so many slots end in a second. The time that a stall costs is not made up."""

    def __init__(
        self,
        pace: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period_s = 1 / pace
        self._clock, self._sleep = clock, sleep
        self._due = clock()

    def wait(self) -> None:
        """Return when the next slot may end."""
        self._sleep(max(self._due - self._clock(), 0))
        late_s = self._clock() - self._due
        # Every sleep lasts a little too long, and only that much is taken from the next.
        self._due += self._period_s + (late_s if late_s > self._period_s / 2 else 0)
