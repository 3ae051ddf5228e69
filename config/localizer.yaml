# The localizer, its four separate nodes, and `run --config`.
# Written by `make generated`: copy it, and edit the copy.
/**:
  ros__parameters:
    # Rate of the outputs, at most the IMU's. Every IMU sample is used. (10 to 400 Hz)
    rate_hz: 20.0

    # How fixes are judged. (resilient, model_error, chi2, none)
    gate: "resilient"

    # Roll, pitch and yaw of the IMU in base_link. All zero: from /tf_static, if it is there. (-360
    # to 360 deg)
    imu_rpy_deg: [0.0, 0.0, 0.0]

    # Position of the IMU in base_link. All zero: from /tf_static, if it is there. (-50 to 50 m)
    imu_position_m: [0.0, 0.0, 0.0]

    # Position of the GNSS antenna in base_link. All zero: from /tf_static, if it is there. (-50 to
    # 50 m)
    antenna_position_m: [0.0, 0.0, 0.0]

    # Latitude, longitude and ellipsoidal height of the map's origin. All zero: the first fix. (deg,
    # deg, m)
    datum: [0.0, 0.0, 0.0]

    # Factor that brings the gyro to rad/s, counter-clockwise. (-1000 to 1000)
    gyro_scale: 1.0

    # Factor that brings the accelerometer to m/s^2. 0 leaves it unused. (-1000 to 1000)
    accel_scale: 1.0

    # Factor that brings the wheel speed to m/s, positive forward. (-1000 to 1000)
    speed_scale: 1.0

    # Share of good fixes that the chi-squared test may refuse. (1e-12 to 0.2)
    false_alarm_probability: 0.0001

    # Longest that fixes are refused on the word of dead reckoning. (3 to 600 s)
    max_offset_s: 45.0

    # How late a fix may arrive and still be applied at its own stamp. (0 to 10 s)
    max_fix_delay_s: 1.5

    # What the heading sensor reads when base_link points east: its mounting, or the declination. A
    # few degrees more are learned. (-360 to 360 deg)
    heading_offset_deg: 0.0

    # The vehicle's frame, in which mountings are given.
    base_frame: "base_link"

    # File that keeps the learned gyro bias, wheel scale and mounting for the next start.
    calibration_file: ""

    # Type of wheel/odometry: Odometry, TwistStamped, TwistWithCovarianceStamped, Twist, JointState
    # or AckermannDriveStamped. none: the vehicle has no wheel speed. (odometry, twist,
    # twist_with_covariance, twist_unstamped, joint_state, ackermann, none)
    speed_type: "odometry"

    # The joints of a JointState whose mean gives the speed. Write -NAME for one that turns
    # backwards as the vehicle goes forward.
    # wheel_joints: [first, second]

    # Rolling radius of those wheels. (0 to 5 m)
    wheel_radius_m: 0.0

    # Type of gps/fix: NavSatFix, gps_msgs' GPSFix or ublox_msgs' NavPVT. (navsatfix, gpsfix,
    # navpvt)
    fix_type: "navsatfix"

    # For `run`: CSV columns whose names or units are not recognised, each as OURS=THEIRS or
    # OURS=THEIRS:UNIT, such as gz=GyroZ:deg/s.
    # csv_columns: [first, second]

    # For `run`: whose codes a CSV's status has. In NMEA's GGA 0 is no fix, and in ROS a fix. (gga,
    # ros, mavlink)
    status_codes: "gga"

    # Type of gps/heading: Imu or QuaternionStamped. compass_quaternion: the angle is clockwise from
    # north, as nmea_navsat_driver gives it. none: use no measured heading. (imu, quaternion,
    # compass_quaternion, none)
    heading_type: "imu"

    # Take the yaw of the IMU's orientation as the measured heading, in place of any other. Only for
    # an IMU with a compass: a 6-axis IMU's yaw is arbitrary.
    use_imu_yaw: false

    # The frame that is east-north-up at the datum.
    map_frame: "map"

    # The frame of dead reckoning, which drifts but never jumps.
    odom_frame: "odom"

    # Publish odom -> base_link. Turn it off in the wheel driver, or here.
    publish_odom_tf: true

    # Publish map -> odom.
    publish_map_tf: true

    # Publish no height, roll or pitch in odometry and tf, as 2D costmaps expect.
    two_d_mode: false

    # Publish no map -> odom while the heading is unknown.
    wait_for_heading: false

    # The trusted topic is false unless hpl is under this. (0.01 to 10000 m)
    alert_limit_m: 1.0

    # File that keeps the datum, and the pose of the parked vehicle, for the next start.
    state_file: ""

    # Seconds by which the transforms are dated ahead of their data. (0 to 10 s)
    transform_time_offset: 0.0

    # Name of a static UTM frame below the map. Empty: none.
    utm_frame: ""

    # A route graph: GeoJSON lines, a Nav2 route graph, or an OpenStreetMap extract.
    route_file: ""

    # How closely the vehicle keeps to the graph's edges, as a standard deviation. 0: the route does
    # not move the pose. (0 to 50 m)
    route_sigma_m: 0.0
