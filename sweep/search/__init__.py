"""Solving for the value of an axis that just meets targets.

`asking` makes a `Question`. In each round of its `course`, tallies become `readings`, those of one
search a `Trail`, and the trail gives the next `moves`, or else a `finding`.
"""
