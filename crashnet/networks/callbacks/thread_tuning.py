"""Uses several of torch's threads only while that is quicker than one.

They meet after every product. On a busy computer one of them is often not running, and the rest
wait for it, which can make a step many times slower than on a single thread.
"""

import time
from collections.abc import Callable

import torch

# One thread is timed for this many steps, and this many seconds, before several are tried.
FEWEST_STEPS, FEWEST_SECONDS = 2, 0.1
# Several threads may fall this many seconds behind one before they are given up.
SLACK = 0.04
# After a failed try, one thread goes on for this many times what the try has lost.
PAUSE = 40


class ThreadTuner:
    def __init__(self, most: int, clock: Callable[[], float] = time.perf_counter) -> None:
        self.most, self.clock = most, clock
        self.last = clock()
        self._go_single(FEWEST_SECONDS)

    def _go_single(self, seconds: float) -> None:
        self.threads, self.wait = 1, seconds
        self.steps, self.seconds, self.lead = 0, 0.0, SLACK
        torch.set_num_threads(1)

    def start_step(self) -> None:
        self.last = self.clock()

    def end_step(self) -> None:
        """It also starts the next."""
        taken = self.clock() - self.last
        self.last += taken
        if self.threads == 1:
            self.steps, self.seconds = self.steps + 1, self.seconds + taken
            if self.steps >= FEWEST_STEPS and self.seconds >= self.wait:
                self.threads = self.most
                torch.set_num_threads(self.most)
            return
        # A lead from quiet times must not pay for a long stretch of busy ones.
        self.lead = min(self.lead + self.seconds / self.steps - taken, 3 * SLACK)
        if self.lead < 0:
            self._go_single(PAUSE * (SLACK - self.lead))
