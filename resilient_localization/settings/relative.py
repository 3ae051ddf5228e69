"""Settings of the baseline between two vehicles."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import Group, setting

MODES = ("carrier", "code")
DETECTIONS = ("resilient", "combined", "stationarity", "chi2", "none")


@dataclass(frozen=True)
class RelativeSettings(Group):
    """Settings of the `relative` command and node."""

    relative_mode: str = setting(
        "carrier",
        "What is measured. Carrier uses code alone while there is no phase.",
        choices=MODES,
    )
    outlier_detection: str = setting(
        "resilient", "How each satellite's pseudoranges are judged.", choices=DETECTIONS
    )
    elevation_mask_deg: float = setting(10.0, "Lower satellites are not used.", "deg", (0, 60))
    wrong_fix_probability: float = setting(
        1e-3, "Accepted risk that a set of integer ambiguities is wrong.", "", (1e-9, 0.1)
    )
    peer_wait_s: float = setting(
        0.5,
        "How long an own epoch waits for the peer's before its baseline is predicted.",
        "s",
        (0, 10),
    )
    max_prediction_s: float = setting(
        3.0, "Longest that a baseline is predicted before there is no solution.", "s", (0, 60)
    )
    second_antenna_position_m: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0),
        "Position in base_link of a second antenna on the own vehicle, for a heading. Its raw "
        "GNSS is on gnss/raw_second, or is B of the command. All zero: none.",
        "m",
        (-50, 50),
    )
