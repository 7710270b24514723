"""Exact draws from the steady state of M/G/c.

Both samplers lean on the random-assignment system: c separate M/G/1 queues. If the FIFO
system gives its n-th arrival the n-th service time that begins there, it starts and finishes
every service no later.
"""
