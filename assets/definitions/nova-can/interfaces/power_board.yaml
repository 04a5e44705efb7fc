name: power_board
version: "1.0"
messages:
  transmit:
    - {name: battery, port_type: stand.Battery.1.0}
