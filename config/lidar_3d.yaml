# A TurtleBot3 Burger with a mast, and a 3-D lidar of 16 rings, from −15° to 15°, among low boxes, table tops and a hole.
/**:
  ros__parameters:
    plant: mobile
    cloud_mount: [0.0, 0.0, 0.25, 0.0, 0.0, 0.0]
    height: 0.45
    sim:
      ranging: lidar_3d
      furniture: true
      field: lamp
