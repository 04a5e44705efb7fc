name: sensor_board
version: "1.0"
messages:
  transmit:
    - {name: pressures, port_type: stand.Pressures.1.0}
    - {name: tank, port_type: stand.Temperature.1.0}
