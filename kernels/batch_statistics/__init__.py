"""Batch statistics read a load's running sums where a point starts, ends a batch, and stops.

They serve sums that would cost too much for every cycle. `base.py` has the contract.
"""
