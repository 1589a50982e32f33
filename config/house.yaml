# A TurtleBot3 Burger with a slow gas sensor and an anemometer looks for a leak in a furnished flat, with no map.
/**:
  ros__parameters:
    plant: mobile
    signal: gas
    delay: 3.0
    sim:
      field: leak
      airflow: house.npz  # made by benchmarks/airflows.py
      wind: true
      map_pose: true
      duration: 900.0
