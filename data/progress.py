"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all. No steps make it a remark."""


def silent(task: str, done: int, total: int) -> None:
    """Report nothing."""
