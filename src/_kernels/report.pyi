from lcpkit._kernels.status import Status

METHODS: tuple[str, ...]
VERDICTS: tuple[tuple[Status, str], ...]
