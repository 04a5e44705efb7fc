# A CANaerospace table for a test stand, and that of Padcheck's demo. docs/canaerospace.md explains every key.
# What is not listed here goes by its standard name, as 920 (dc_1_voltage) does, or else by its number.
version: 1
service_channel: 0

nodes:
  - {id: 7, name: controller}
  - {id: 12, name: power}
  - {id: 40, name: recorder}

identifiers:
  - {id: 12, name: battery_low}
  - {id: 1500, name: p_tank, unit: bar, scale: 0.01, decimals: 2}
  - {id: 1501, name: p_line, unit: bar, decimals: 2}
  - {id: 1502, name: t_tank, unit: °C, offset: -273.15, decimals: 1}
  - {id: 1503, name: valve, unit: "%"}
  - id: 1504
    name: phase
    states: {0: FILLING, 1: HOLDING, 2: FLOWING, 3: VENTING}

  # The controller takes a new target on 1820, and reports the one in force on 1520.
  - id: 1520
    name: p_target
    node: 7
    unit: bar
    scale: 0.1
    type: USHORT
    writable: true
    write_to: 1820
    min: 2
    max: 45
