"""Errors that end a run which had begun. What was finished stays in the store."""


class RunError(RuntimeError):
    """The run could not go on."""


class Stopped(RunError):
    """The run was cancelled, or another one took over the store."""
