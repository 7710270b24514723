"""Simulation along one arrival path, a block of customers at a time, for many points at once."""
