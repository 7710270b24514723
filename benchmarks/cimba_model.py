"""The model of other_simulators.py for cimba, which compiles classes at module level."""

import cimba
from cimba import inputs


class Superposed(cimba.Model):
    # Its Pareto law starts at 1, and ours at 0.
    first_gap: cimba.Input[float] = inputs.dist.pareto(shape=2, mode=1)
    second_gap: cimba.Input[float] = inputs.dist.pareto(shape=3, mode=1)
    service_time: cimba.Input[float] = inputs.dist.exponential(mean=1 / 4)
    queue: cimba.Container
    mean_queue: cimba.Output[float]

    @cimba.process
    def first_stream(self):
        while True:
            cimba.hold(self.first_gap.next() - 1)
            self.queue.put(1)

    @cimba.process
    def second_stream(self):
        while True:
            cimba.hold(self.second_gap.next() - 1)
            self.queue.put(1)

    @cimba.process
    def server(self):
        while True:
            self.queue.get(1)
            cimba.hold(self.service_time.next())

    @cimba.on_end
    def measure(self):
        self.mean_queue = self.queue.mean_level()
