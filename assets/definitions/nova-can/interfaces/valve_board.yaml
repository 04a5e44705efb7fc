name: valve_board
version: "1.0"
messages:
  receive:
    - {name: move, port_type: stand.Move.1.0}
    - {name: close_now, port_type: stand.Trigger.1.0}
  transmit:
    - {name: state, port_type: stand.ValveState.1.0}
services:
  server:
    - {name: set_limit, port_type: stand.SetLimit.1.0}
