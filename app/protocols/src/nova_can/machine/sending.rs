//! Sends a message or calls a service, once, when the operator says so.

use std::time::Duration;

use padcheck_model::{Action, ActionCall, ActionId, ActionState, FrameKind, InputKind, Risk, Timestamp};

use crate::dsdl::{Data, Type};
use crate::nova_can::{Device, Framing, Header, Kind, List, NovaCan, Port, encode, form};
use crate::{Output, Report};

const TIMEOUT: Duration = Duration::from_secs(1);
const PRIORITIES: [&str; 8] = ["critical", "immediate", "fast", "high", "nominal", "low", "slow", "optional"];
/// Dashes keep these apart from the names of fields.
const PRIORITY: &str = "can-priority";
const FRAMING: &str = "send-as";
const FRAMINGS: [&str; 3] = ["one-frame", "fd-frame", "multi-frame"];

pub(super) struct Pending {
    action: ActionId,
    header: Header,
    transfer_id: u8,
    sent: Timestamp,
}

impl Pending {
    pub fn is_of(&self, action: ActionId) -> bool {
        self.action == action
    }
}

/// At most, with room for alignment.
fn most_bits(kind: &Type) -> usize {
    match kind {
        Type::Array(item, count) => most_bits(item) * count,
        Type::List(item, most) => most_bits(item) * most + if *most > 255 { 16 } else { 8 },
        Type::Composite(composite) => {
            let nested = |kind: &Type| matches!(kind, Type::Composite(it) if it.is_delimited);
            let members =
                composite.members.iter().map(|it| most_bits(&it.kind) + if nested(&it.kind) { 32 } else { 0 });
            7 + if composite.is_union { 8 + members.max().unwrap_or(0) } else { members.sum() }
        }
        number => number.bits().into(),
    }
}

/// The ports that can be sent to, each with its action's key.
fn ports(device: &Device) -> impl Iterator<Item = (String, &Port)> {
    let is_message = |name: &str| device.ports.iter().any(|port| port.list == List::Receive && port.name == name);
    device.ports.iter().filter_map(move |port| match port.list {
        List::Server if is_message(&port.name) => Some((format!("call-{}", port.name), port)),
        List::Receive | List::Server => Some((port.name.clone(), port)),
        _ => None,
    })
}

fn offer(key: String, port: &Port) -> Option<Action> {
    let Type::Composite(composite) = &port.parts[0] else { return None };
    let (title, help) = match port.list {
        List::Server => {
            (format!("Call {}", port.name), format!("Calls the service {} on port {}", composite.name, port.id))
        }
        _ => (format!("Send {}", port.name), format!("Sends the message {} to port {}", composite.name, port.id)),
    };
    let choice = |choices: &[&str]| InputKind::Choice(choices.iter().map(|choice| choice.to_string()).collect());
    let action = Action { inputs: form::inputs(&port.parts[0])?, ..Action::new(key, title, help, Risk::Writes) };
    let action = action.with_input(PRIORITY, choice(&PRIORITIES), Some(PRIORITIES[usize::from(Header::NOMINAL)]));
    Some(if most_bits(&port.parts[0]) < 64 {
        action
    } else {
        action.with_input(FRAMING, choice(&FRAMINGS), Some(FRAMINGS[0]))
    })
}

impl NovaCan {
    pub(super) fn offers(&self) -> Vec<Action> {
        let of_device = |(id, device): (&u8, &Device)| {
            let own = |action| Action { node: Some((*id).into()), node_name: device.name.clone(), ..action };
            ports(device).filter_map(|(key, port)| offer(key, port)).map(own).collect::<Vec<_>>()
        };
        self.bus.devices.iter().flat_map(of_device).collect()
    }

    pub(super) fn send(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), String> {
        let (&node, device) = self
            .bus
            .devices
            .iter()
            .find(|(id, _)| call.node == Some((**id).into()))
            .ok_or("there is no such device")?;
        let (_, port) = ports(device).find(|(key, _)| *key == call.key).ok_or("there is no such port")?;
        // With the cable out, an adapter may keep the frame and send it when the cable is back.
        // A device that only ever answers, or only listens, is silent by nature.
        if self.is_talkative(node) && self.roster.is_silent(node.into()) {
            return Err("the node is silent".into());
        } else if self.options.node_id.is_some_and(|own| self.bus.devices.contains_key(&own)) {
            return Err("a device has the node ID that was chosen for Padcheck".into());
        }
        let payload = encode(&port.parts[0], &form::value(&port.parts[0], "", &call.arguments)?)?;
        let kind = match (call.text(FRAMING), payload.len()) {
            ("fd-frame", ..=63) => FrameKind::Fd { brs: self.options.bit_rate_switch, esi: false },
            ("multi-frame", _) | (_, ..=7) => FrameKind::Classic,
            (_, length) => {
                return Err(format!(
                    "{length} bytes do not fit in one frame; choose another {FRAMING}, but only if the firmware takes it, \
                     as stock firmware would act on each frame as a whole message"
                ));
            }
        };
        let (mut header, mut transfer_id) =
            (Header::new(Kind::Message, port.id, self.options.node_id.unwrap_or(0), node), 0);
        if port.list == List::Server {
            // Firmware may answer with transfer ID 0 whatever it was asked with, so that one is not used.
            self.last_transfer_id = self.last_transfer_id % 31 + 1;
            (header.kind, header.source, transfer_id) = (Kind::Request, self.client_id, self.last_transfer_id);
        }
        header.priority =
            PRIORITIES.iter().position(|it| *it == call.text(PRIORITY)).map_or(Header::NOMINAL, |at| at as u8);
        out.frames.extend(header.frames(&payload, Framing { kind, transfer_id, toggle: false }));
        self.pending.push(Pending { action: call.id, header, transfer_id, sent: now });
        Ok(())
    }

    /// A message is done when the adapter hands it back as sent, and a call when its response comes.
    pub(super) fn settle(
        &mut self,
        header: Header,
        transfer_id: u8,
        is_ours: bool,
        decoded: (&Type, &Data),
        out: &mut Output,
    ) {
        let is_settled = |Pending { header: sent, transfer_id: asked, .. }: &mut Pending| match header.kind {
            Kind::Message => is_ours && header == *sent,
            Kind::Request => false,
            Kind::Response => {
                (sent.kind, sent.port, sent.source, sent.destination)
                    == (Kind::Request, header.port, header.destination, header.source)
                    && [0, *asked].contains(&transfer_id)
            }
        };
        for pending in self.pending.extract_if(.., is_settled) {
            let values: Vec<String> =
                decoded.0.flatten(decoded.1).iter().map(|(path, value)| format!("{path} = {value}")).collect();
            let text = match header.kind {
                Kind::Message => "sent; a Nova-CAN device does not confirm a message".into(),
                _ if values.is_empty() => "the node answered".into(),
                _ => format!("the node answered {}", values.join(", ")),
            };
            out.reports.push(Report::Action(pending.action, ActionState::done(text)));
        }
    }

    pub(super) fn expire(&mut self, now: Timestamp, out: &mut Output) {
        for pending in self.pending.extract_if(.., |pending| now.since(pending.sent) >= TIMEOUT) {
            let cause = match pending.header.kind {
                Kind::Message => "the adapter has not reported it as sent; it may or may not have arrived",
                _ => "the node did not answer; it may or may not have done it",
            };
            out.reports.push(Report::Action(pending.action, ActionState::Failed(cause.into())));
        }
    }
}
