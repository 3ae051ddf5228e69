"""Where an outdoor vehicle is, from a cheap IMU, wheel speed and GNSS.

The names in `__all__` are the public API. Every module is internal.
"""

from typing import TYPE_CHECKING, Any

from .core.errors import LocalizationError
from .core.records import (
    Calibration,
    Fix,
    HeadingSample,
    ImuSample,
    JudgedFix,
    LocalOdometry,
    Notice,
    Pose,
    Quality,
    Reset,
    SpeedSample,
    Verdict,
)
from .settings.localizer import Settings

if TYPE_CHECKING:
    from .pipeline import Localizer

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "Fix",
    "HeadingSample",
    "ImuSample",
    "JudgedFix",
    "LocalOdometry",
    "LocalizationError",
    "Localizer",
    "Notice",
    "Pose",
    "Quality",
    "Reset",
    "Settings",
    "SpeedSample",
    "Verdict",
]


def __getattr__(name: str) -> Any:
    # numpy loads only on demand: the commands and nodes must first limit its threads.
    if name == "Localizer":
        from .pipeline import Localizer

        return Localizer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
