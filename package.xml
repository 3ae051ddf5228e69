<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>resilient_localization</name>
  <version>0.1.0</version>
  <description>Where an outdoor vehicle is, from a cheap IMU, wheel speed and GNSS.</description>
  <maintainer email="maintainers@users.noreply.resilientlocalization.example">Resilientlocalization maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>nmea_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- pip brings python-can with cantools, and lz4 and backports.zstd with rosbags. The python3-can
       of Ubuntu 22.04 is too old. The messages of gps_msgs, ublox_msgs and ackermann_msgs are
       needed only if fix_type or speed_type names them, and come with those drivers. -->
  <exec_depend version_gte="39.4.0">python3-cantools-pip</exec_depend>
  <exec_depend version_gte="1.21.5">python3-numpy</exec_depend>
  <exec_depend version_gte="0.11.7">python3-rosbags-pip</exec_depend>
  <exec_depend version_gte="1.8.0">python3-scipy</exec_depend>
  <exec_depend version_gte="3.5">python3-serial</exec_depend>
  <exec_depend version_gte="5.3.1">python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
