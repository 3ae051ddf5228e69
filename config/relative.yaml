# The relative node, its feeder, and `relative --config`.
# Written by `make generated`: copy it, and edit the copy.
/**:
  ros__parameters:
    # What is measured. Carrier uses code alone while there is no phase. (carrier, code)
    relative_mode: "carrier"

    # How each satellite's pseudoranges are judged. (resilient, combined, stationarity, chi2, none)
    outlier_detection: "resilient"

    # Lower satellites are not used. (0 to 60 deg)
    elevation_mask_deg: 10.0

    # Accepted risk that a set of integer ambiguities is wrong. (1e-09 to 0.1)
    wrong_fix_probability: 0.001

    # How long an own epoch waits for the peer's before its baseline is predicted. (0 to 10 s)
    peer_wait_s: 0.5

    # Longest that a baseline is predicted before there is no solution. (0 to 60 s)
    max_prediction_s: 3.0

    # Position in base_link of a second antenna on the own vehicle, for a heading. Its raw GNSS is
    # on gnss/raw_second, or is B of the command. All zero: none. (-50 to 50 m)
    second_antenna_position_m: [0.0, 0.0, 0.0]

    # Namespaces of the other vehicles. One with no leading slash stands beside the node's own. The
    # own one may be listed too, so that one file serves a fleet.
    # peers: [first, second]

    # Take the peers' odometry/global. Without it, their Doppler gives their velocity.
    peer_odometry: true

    # Position of a peer's GNSS antenna in its base_link, for the antenna's velocity in turns. (-50
    # to 50 m)
    peer_antenna_position_m: [0.0, 0.0, 0.0]

    # RINEX navigation files, for a receiver or a recording that has no ephemerides.
    # navigation_files: [first, second]

    # Serial port of a receiver that sends RTCM 3 or UBX.
    raw_port: ""

    # Baud rate of that port. (4800 to 4000000 bit/s)
    raw_baud: 115200

    # A recording to play instead: RINEX, RTCM 3 or UBX.
    raw_file: ""
