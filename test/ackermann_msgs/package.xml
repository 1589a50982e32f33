<?xml version="1.0"?>
<package format="3">
  <name>ackermann_msgs</name>
  <version>0.1.0</version>
  <description>For the tests alone: the two messages of ackermann_msgs, since the rclpy wheels lack them.</description>
  <maintainer email="maintainers@example.invalid">The sanes_ros developers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
