"""A sweep as one HTML page."""


def report() -> None:
    raise NotImplementedError
