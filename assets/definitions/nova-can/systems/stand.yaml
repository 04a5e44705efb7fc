name: stand
can_buses:
  - name: can0
    rate: 1000000
    devices:
      - {name: valve, node_id: 5, device_type: valve_board}
      - {name: sensors, node_id: 9, device_type: sensor_board}
      - {name: power, node_id: 12, device_type: power_board}
