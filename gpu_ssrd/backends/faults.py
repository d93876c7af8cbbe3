"""What can be wrong with the hardware, as opposed to the job."""

from gpu_ssrd.errors import RunError, Unavailable


class UnsupportedDevice(Unavailable):
    """There is a GPU, but the installed CUDA cannot compile for it."""


class DeviceError(RunError):
    """A device failed, and another may succeed. The remedy is the one for a single machine."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause
