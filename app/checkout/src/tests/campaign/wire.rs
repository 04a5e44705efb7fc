//! A design's nodes in each protocol: the definitions, and the frames.

use std::time::Duration;

use padcheck_model::{DataType, DefinitionFile, Frame, Id, ProtocolKind, Timestamp, Value};
use padcheck_protocols::dsdl::Data;
use padcheck_protocols::{canaerospace as aero, dronecan, liquidcan, nova_can};
use padcheck_rig::START;
use padcheck_simulator::liquidcan::{Blueprint, Group, Node, Parameter};
use padcheck_simulator::{Simulation, dronecan as drone_node};

use super::design::{Design, FIRST_ID, Message};

const FIRST_PORT: u16 = 33;

#[derive(Clone, Copy, PartialEq)]
pub enum Mishap {
    Error,
    Reboot,
    Parameter,
}

pub enum Wire {
    Liquid(Box<Node>),
    Drone(Box<(drone_node::Node, dronecan::Receiver)>),
    Nova { id: u8, booted: Timestamp, next_heartbeat: Timestamp, health: u8 },
    Aero { id: u8, codes: [u8; 32] },
    Dbc,
}

fn messages_of(design: &Design, node: usize) -> impl Iterator<Item = (usize, &Message)> {
    design.messages.iter().enumerate().filter(move |(_, message)| message.node == node)
}

fn aero_id(message: usize, signal: usize) -> u16 {
    (1500 + 2 * message + signal) as u16
}

fn drone_delay(value: i64) -> drone_node::Parameter {
    drone_node::Parameter::number("delay", Value::I64(value), None)
}

/// A signal's name on the bus.
pub fn field_name(design: &Design, name: &str) -> String {
    let message = design.messages.iter().position(|it| it.signals.iter().any(|signal| signal.name == name)).unwrap();
    match design.protocol {
        ProtocolKind::LiquidCan | ProtocolKind::CanAerospace => name.into(),
        ProtocolKind::DroneCan => format!("debug.KeyValue[{name}].value"),
        ProtocolKind::NovaCan | ProtocolKind::Dbc => format!("m{message}.{name}"),
    }
}

pub fn definitions(design: &Design) -> Vec<DefinitionFile> {
    let file = |path: &str, text: String| DefinitionFile { path: path.into(), text };
    let (nodes, messages) = (|| design.nodes.iter().zip(FIRST_ID..), || design.messages.iter().enumerate());
    match design.protocol {
        ProtocolKind::LiquidCan | ProtocolKind::DroneCan => Vec::new(),
        ProtocolKind::Dbc => {
            let (mut text, mut floats) =
                (format!("VERSION \"\"\n\nNS_ :\n\nBS_:\n\nBU_: {}\n\n", design.nodes.join(" ")), String::new());
            for (index, Message { node, signals, .. }) in messages() {
                let (id, mut start) = (256 + index, 0);
                text += &format!(
                    "BO_ {id} m{index}: {} {}\n",
                    signals.iter().map(|it| it.data_type().width()).sum::<usize>(),
                    design.nodes[*node]
                );
                for signal in signals {
                    let bits = 8 * signal.data_type().width();
                    text += &format!(" SG_ {} : {start}|{bits}@1+ (1,0) [0|0] \"\" Vector__XXX\n", signal.name);
                    floats.extend(
                        signal.data_type().is_float().then(|| format!("SIG_VALTYPE_ {id} {} : 1;\n", signal.name)),
                    );
                    start += bits;
                }
                text += "\n";
            }
            vec![file("random.dbc", text + &floats)]
        }
        ProtocolKind::CanAerospace => {
            let nodes: String = nodes().map(|(name, id)| format!("  - {{id: {id}, name: {name}}}\n")).collect();
            let signals = messages().flat_map(|(index, message)| {
                message.signals.iter().enumerate().map(move |(at, it)| (aero_id(index, at), it.name))
            });
            let identifiers: String = signals.map(|(id, name)| format!("  - {{id: {id}, name: {name}}}\n")).collect();
            vec![file("random.yaml", format!("version: 1\nnodes:\n{nodes}identifiers:\n{identifiers}"))]
        }
        ProtocolKind::NovaCan => {
            let devices: String = nodes()
                .map(|(name, id)| format!("      - {{name: {name}, node_id: {id}, device_type: {name}}}\n"))
                .collect();
            let mut files = vec![file(
                "nova/systems/all.yaml",
                format!("name: all\ncan_buses:\n  - name: can0\n    rate: 1000000\n    devices:\n{devices}"),
            )];
            for (node, name) in design.nodes.iter().enumerate() {
                let ports: Vec<String> = messages_of(design, node)
                    .map(|(index, _)| format!("{{name: m{index}, port_type: random.M{index}.1.0}}"))
                    .collect();
                let text = format!("name: {name}\nversion: \"1.0\"\nmessages:\n  transmit: [{}]\n", ports.join(", "));
                files.push(file(&format!("nova/interfaces/{name}.yaml"), text));
            }
            for (index, message) in messages() {
                let line = |data_type: DataType, name: &str| {
                    format!("{}{} {name}\n", if data_type.is_float() { "float" } else { "uint" }, 8 * data_type.width())
                };
                let text: String = message.signals.iter().map(|it| line(it.data_type(), it.name)).collect();
                files.push(file(&format!("nova/dsdl/random/M{index}.1.0.dsdl"), text + "@sealed\n"));
            }
            files
        }
    }
}

impl Wire {
    pub fn new(design: &Design, node: usize) -> Self {
        let (id, name) = (FIRST_ID + node as u8, design.nodes[node]);
        match design.protocol {
            ProtocolKind::LiquidCan => {
                let fields = |message: &Message| message.signals.iter().map(|it| (it.name, it.data_type())).collect();
                let groups = messages_of(design, node)
                    .map(|(_, it)| Group { period: Duration::from_secs(86_400), fields: fields(it) });
                let parameters = vec![Parameter::new("delay", Value::U16(800))];
                Self::Liquid(Box::new(Node::new(Blueprint {
                    id,
                    name,
                    firmware_hash: id.into(),
                    liquid_hash: 1,
                    groups: groups.collect(),
                    parameters,
                })))
            }
            ProtocolKind::DroneCan => {
                let mut node = drone_node::Node::new(id, name, vec![drone_delay(800)]);
                // It has been running for a while, so that a restart shows.
                node.tick(START - Duration::from_secs(100), &mut Vec::new());
                Self::Drone(Box::new((node, dronecan::Receiver::new(dronecan::Registry::standard().clone()))))
            }
            ProtocolKind::NovaCan => {
                Self::Nova { id, booted: START - Duration::from_secs(100), next_heartbeat: START, health: 0 }
            }
            ProtocolKind::CanAerospace => Self::Aero { id, codes: [0; 32] },
            ProtocolKind::Dbc => Self::Dbc,
        }
    }

    pub fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        match self {
            Self::Liquid(node) => node.receive(now, frame, out),
            Self::Drone(drone) => {
                if let Some(Ok(transfer)) = drone.1.push(now, frame) {
                    drone.0.receive(now, &transfer, out);
                }
            }
            Self::Aero { id, .. } => {
                if let (Some((aero::Channel::Request(_), channel, _)), Some(request)) =
                    (aero::Channel::of(frame.id()), aero::Message::read(frame))
                    && (request.node, request.service) == (*id, aero::service::IDS)
                {
                    out.extend(
                        aero::Message { kind: aero::Kind::UCHAR4, data: &[2, 5, 0, 0], ..request }.frame(channel + 1),
                    );
                }
            }
            Self::Nova { .. } | Self::Dbc => {}
        }
    }

    pub fn tick(&mut self, now: Timestamp, mishap: Option<Mishap>, out: &mut Vec<Frame>) {
        match self {
            Self::Liquid(node) => {
                match mishap {
                    Some(Mishap::Error) => node.report(liquidcan::StatusLevel::Error, "self-test failed", out),
                    Some(Mishap::Reboot) => **node = Node::new(node.blueprint.clone()),
                    Some(Mishap::Parameter) => node.change("delay", 80, &mut Vec::new()),
                    None => {}
                }
                let mut own = Vec::new();
                node.tick(now, &mut own);
                out.extend(own.into_iter().filter(|it| {
                    !matches!(liquidcan::Message::decode(it.data()), Ok(liquidcan::Message::GroupUpdate { .. }))
                }));
            }
            Self::Drone(drone) => {
                match mishap {
                    Some(Mishap::Error) => drone.0.health = 2,
                    Some(Mishap::Reboot) => drone.0.restart(),
                    Some(Mishap::Parameter) => drone.0.parameters[0] = drone_delay(80),
                    None => {}
                }
                drone.0.tick(now, out);
            }
            Self::Nova { id, booted, next_heartbeat, health } => {
                *health |= if mishap == Some(Mishap::Error) { 3 } else { 0 };
                *booted = if mishap == Some(Mishap::Reboot) { now } else { *booted };
                if now >= *next_heartbeat {
                    *next_heartbeat = now + Duration::from_secs(1);
                    let payload = [&(now.since(*booted).as_secs() as u32).to_le_bytes()[..], &[*health, 0, 0]].concat();
                    out.extend(
                        nova_can::Header::new(nova_can::Kind::Message, 0, *id, 0).frames(&payload, Default::default()),
                    );
                }
            }
            Self::Aero { id, .. } if mishap.is_some() => {
                out.extend(
                    aero::Message { node: *id, kind: aero::Kind::ERROR, service: 0, code: 0, data: &[0, 17, 1, 2] }
                        .frame(12),
                );
            }
            Self::Aero { .. } | Self::Dbc => {}
        }
    }

    pub fn send(&mut self, design: &Design, index: usize, values: &[Value], out: &mut Vec<Frame>) {
        let message = &design.messages[index];
        let place = messages_of(design, message.node).position(|(other, _)| other == index).unwrap();
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_bytes()).collect();
        match self {
            Self::Liquid(node) => node.send(
                liquidcan::SERVER,
                liquidcan::Message::GroupUpdate { group: place as u8 + 1, values: &bytes },
                out,
            ),
            Self::Drone(drone) => {
                for (signal, value) in message.signals.iter().zip(values) {
                    let data =
                        Data::of([Data::Number(Value::F32(value.as_f64() as f32)), Data::from_bytes(signal.name)]);
                    drone.0.send(dronecan::id::KEY_VALUE, 0, data, out);
                }
            }
            Self::Nova { id, .. } => {
                out.extend(
                    nova_can::Header::new(nova_can::Kind::Message, FIRST_PORT + place as u16, *id, 0)
                        .frames(&bytes, Default::default()),
                );
            }
            Self::Aero { id, codes } => {
                for (at, value) in values.iter().enumerate() {
                    let kind = match value.data_type() {
                        DataType::F32 => aero::Kind::FLOAT,
                        DataType::U16 => aero::Kind::USHORT,
                        DataType::U8 => aero::Kind::UCHAR,
                        _ => aero::Kind::ULONG,
                    };
                    let (data, code): (Vec<u8>, &mut u8) =
                        (value.to_bytes().into_iter().rev().collect(), &mut codes[2 * index + at]);
                    *code = code.wrapping_add(1);
                    out.extend(
                        aero::Message { node: *id, kind, service: 0, code: *code, data: &data }
                            .frame(aero_id(index, at)),
                    );
                }
            }
            Self::Dbc => out.extend(Frame::classic(Id::standard(256 + index as u16), &bytes)),
        }
    }
}
