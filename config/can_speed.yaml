# The can_speed node, and CAN logs.
# Written by `make generated`: copy it, and edit the copy.
/**:
  ros__parameters:
    # DBC file that describes the bus.
    can_dbc: ""

    # Wheel speed signals, each as SIGNAL or MESSAGE.SIGNAL. Their mean is the speed.
    # can_speed_signals: [first, second]

    # Unit of those signals. dbc: as the DBC says. (dbc, m/s, km/h, mph, knots)
    can_speed_unit: "dbc"

    # Signal that tells reverse, if the speeds have no sign.
    can_reverse_signal: ""

    # Values of that signal that mean reverse: numbers, or their names in the DBC.
    can_reverse_values: ["1"]

    # For a log whose stamps begin at zero: the IMU's time at its start. (0 to 5000000000 s)
    can_start_t: 0.0

    # python-can's name for the kind of adapter.
    can_interface: "socketcan"

    # The bus on that adapter, or in a log that has several.
    can_channel: "can0"

    # Bit rate, for adapters that need one. 0: as it is set up. (0 to 8000000 bit/s)
    can_bitrate: 0
