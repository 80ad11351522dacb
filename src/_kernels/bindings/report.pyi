from lcpkit._kernels.common.status import Status

VERDICTS: tuple[tuple[Status, str], ...]
CONTRADICTORY_MESSAGE: str
HUGE_MESSAGE: str
