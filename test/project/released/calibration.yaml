resilient_localization_calibration: 1
gyro_bias_body_rps: [0.001266709, -0.000892210, 0.001558949]
wheel_scale: 0.990664530
mounting_pitch_rad: null
mounting_yaw_rad: null
