"""Errors that end a run which had begun. What was finished stays in the store."""


class RunError(RuntimeError):
    """The run could not go on."""


class Stopped(RunError):
    """The run was told to stop, or has lost its store."""


class Replaced(Stopped):
    """Another run took over the store."""


class Vanished(Stopped):
    """The store was deleted or moved. Nothing more may be written there."""
