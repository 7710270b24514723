"""Numba's options and cache, packs of numbers, generators and heaps. No queueing here."""
