"""Running a plan: tasks, the Dask schedulers that execute them, and the loop that drives both."""
