//! What the operator can start.

use padcheck_model::{Action, ActionCall, InputKind, Refusal, Risk, Timestamp};

use super::DroneCan;
use super::Purpose;
use super::discovery::Peer;
use super::parameters::{TEXT, question};
use crate::Output;
use crate::dronecan::{RESTART_MAGIC, id};
use crate::dsdl::Data;

const LONGEST_TEXT: usize = 128;

fn node_offers(peer: &Peer) -> impl Iterator<Item = Action> {
    let firmware = "Serves an image until the node has read it, and gives the node its ID back if its boot loader asks";
    let always = [
        Action::new(
            "save",
            "Save parameters",
            "Makes the node keep its present parameters across a restart",
            Risk::Writes,
        ),
        Action::new(
            "erase",
            "Erase parameters",
            "Sets all of the node's parameters back to their defaults",
            Risk::Disrupts,
        ),
        Action::new("restart", "Restart", "Restarts the node. Parameters that are not saved are lost", Risk::Disrupts),
        Action::new("update", "Update firmware", firmware, Risk::Disrupts).with_input(
            "image",
            InputKind::File { most_bytes: 32_000_000 },
            None,
        ),
    ];
    let set_text = Action::new("set-text", "Set a text parameter", "Writes a parameter that holds text", Risk::Writes)
        .with_input("name", InputKind::Choice(peer.texts.keys().cloned().collect()), None)
        .with_input("text", InputKind::Text(format!("text of up to {LONGEST_TEXT} bytes")), None);
    always.into_iter().chain((!peer.texts.is_empty()).then_some(set_text))
}

impl DroneCan {
    pub(super) fn offers(&self) -> Vec<Action> {
        let help = "Gives an ID to every node that asks for one, until it is stopped. Run no other allocator beside it";
        let allocate = Action { endless: true, ..Action::new("allocate", "Allocate node IDs", help, Risk::Writes) };
        let of_nodes = self.peers.iter().flat_map(|(id, peer)| {
            let (node, name) = (u32::from(*id), self.roster.name((*id).into()));
            node_offers(peer).map(move |action| Action { node: Some(node), node_name: name.clone(), ..action })
        });
        [allocate].into_iter().chain(of_nodes).collect()
    }

    pub(super) fn start_action(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), Refusal> {
        let node = match (call.node.map(u8::try_from), call.key.as_str()) {
            (None, "allocate") => return self.start_allocator(now, call.id, out),
            (Some(Ok(node)), _) => node,
            _ => return Err("there is no such action".into()),
        };
        self.check_reachable(node)?;
        let opcode = |code: u8| Data::of([code, 0].map(Data::integer));
        let (service, request, purpose) = match call.key.as_str() {
            "save" => (id::EXECUTE_OPCODE, opcode(0), Purpose::Save(call.id)),
            "erase" => (id::EXECUTE_OPCODE, opcode(1), Purpose::Erase(call.id)),
            "restart" => (id::RESTART_NODE, Data::of([Data::integer(RESTART_MAGIC)]), Purpose::Restart(call.id)),
            "update" => return self.start_update(now, node, call, out),
            "set-text" if call.text("text").len() > LONGEST_TEXT => {
                return Err(format!("the text can have at most {LONGEST_TEXT} bytes").into());
            }
            "set-text" => {
                let name = self.peers.get(&node).and_then(|peer| peer.texts.get(call.text("name")));
                let (name, text) = (name.ok_or("there is no such parameter")?.clone(), call.text("text").to_owned());
                let request = question(0, Some(Data::Variant(TEXT, Data::from_bytes(&text).into())), &name);
                (id::GET_SET, request, Purpose::SetText { action: call.id, name, text })
            }
            _ => return Err("there is no such action".into()),
        };
        self.call(now, node, service, request, purpose, out)
    }
}
