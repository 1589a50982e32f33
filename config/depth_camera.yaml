# A TurtleBot3 Burger with a mast, and one forward depth camera, 87° by 58°, among low boxes, table tops and a hole.
/**:
  ros__parameters:
    plant: mobile
    cloud_mount: [0.07, 0.0, 0.2, 0.0, 0.0, 0.0]
    height: 0.45
    sim:
      ranging: depth_camera
      furniture: true
      field: lamp
