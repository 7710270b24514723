"""Exact steady states, in plain NumPy. `analysis.theory` lays them out on a sweep's grid."""
