"""Laws, queue models and their jitted simulation. Internal: use `sweep` and `analysis`."""
