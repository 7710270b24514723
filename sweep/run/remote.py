"""Calls that must work on a worker or scheduler that lacks this package, or has another version.

They are nested functions, which travel by value, and so import what they need themselves.
"""

from collections.abc import Callable


def fitness_check(code: str) -> Callable[[], str]:
    """The function tells why its process cannot run `code`, or returns "" if it can."""

    def unfitness() -> str:
        try:
            from sweep.identity import CODE
        except Exception:
            return f"lacks {code}"
        return "" if code == CODE else f"has {CODE}, and the sweep {code}"

    return unfitness


def task_runner(code: str) -> Callable[[bytes, bytes], bytes | tuple[str, str]]:
    """The function returns a pickled outcome, or else its worker's address and unfitness."""
    unfitness = fitness_check(code)

    def sweep_task(setup: bytes, task: bytes) -> bytes | tuple[str, str]:
        import distributed

        if reason := unfitness():
            return distributed.get_worker().address, reason
        from sweep.run.worker import run_task

        return run_task(setup, task)

    return sweep_task
