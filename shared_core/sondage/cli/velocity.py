"""The command that measures the velocity."""


def velocity() -> None: ...
