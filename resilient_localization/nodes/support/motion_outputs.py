"""The topics that need no GNSS: attitude, gyro bias and dead reckoning."""

from __future__ import annotations

from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from ...core.map_frame import base_in_odom
from ...core.records import Attitude, GyroBias, LocalOdometry, Restart
from ...formats.messages import filling
from .display import PathHistory
from .stage_inputs import VAR_TILT_RAD2
from .stage_node import StageNode
from .topics import Output


def give_attitude(node: StageNode) -> None:
    """Publish `imu/data` and `imu/speed`."""
    speed = Output(node, TwistWithCovarianceStamped, "imu/speed")
    topic = "imu/data"
    if node.resolve_topic_name(topic) == node.resolve_topic_name("imu/data_raw"):
        topic = "imu/attitude"  # or the node would hear itself
        node.get_logger().info(f"imu/data is the input, so the attitude is published on {topic}.")
    imu = Output(node, Imu, topic)
    node.single_source.add(node.resolve_topic_name(topic))  # many drivers publish imu/data too

    def on_attitude(attitude: Attitude) -> None:
        speed.send(filling.fill_attitude_speed, attitude, node.base_frame)
        imu.send(filling.fill_attitude, attitude, node.base_frame)

    node.on(Attitude, on_attitude)


def give_gyro_bias(node: StageNode) -> None:
    """Publish `imu/gyro_bias`."""
    output = Output(node, Vector3Stamped, "imu/gyro_bias")
    node.on(GyroBias, lambda bias: output.send(filling.fill_gyro_bias, bias, node.base_frame))


def give_local_odometry(node: StageNode) -> None:
    """Publish `odometry/local`, odom -> base_link and `path/local`."""
    settings = node.node_settings
    frames = (settings.odom_frame, node.base_frame)
    output = Output(node, Odometry, "odometry/local")
    remedy = "set base_frame to the root of the vehicle's frames, or publish_odom_tf to false"
    tf = node.transforms().link(*frames, remedy) if settings.publish_odom_tf else None
    trail = PathHistory(node, "path/local", settings.odom_frame)

    def on_odometry(odometry: LocalOdometry) -> None:
        base = base_in_odom(odometry, settings.two_d_mode)
        if settings.two_d_mode:  # the true tilt is not zero
            var_rpy = (VAR_TILT_RAD2, VAR_TILT_RAD2, odometry.var_rpy_rad2[2])
            odometry = odometry._replace(var_rpy_rad2=var_rpy)
        output.send(filling.fill_local_odometry, odometry, base, *frames)
        if tf and tf.wanted:
            tf.add(odometry.t, base)
        trail.add(odometry.t, base)

    node.on(LocalOdometry, on_odometry)
    node.on(Restart, lambda _: trail.clear())
