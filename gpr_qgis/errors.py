"""What can go wrong. Each message is for the person, and is shown as it is."""


class Problem(Exception):
    """Bad input, or a job that failed."""


class EngineNeeded(Problem):
    """The engine is missing, broken or of another version. The Engine window mends it."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault} In QGIS, choose Plugins > Sondage > Engine.")
        self.fault = fault


class Stopped(Problem):
    """The person cancelled."""

    def __init__(self) -> None:
        super().__init__("Stopped. Earlier results are as they were.")
