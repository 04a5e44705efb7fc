//! The node services that the operator can start. Whatever changes a node is sent once.

use padcheck_model::{Action, ActionCall, ActionId, ActionState, InputKind, Refusal, Risk, Timestamp};

use super::block::{Download, MOST_BYTES, Upload};
use super::{CanAerospace, TIMEOUT};
use crate::canaerospace::{Kind, Message, service};
use crate::{Output, Report};

pub(super) struct Job {
    pub action: ActionId,
    pub service: u8,
    pub due: Timestamp,
    pub work: Work,
}

pub(super) enum Work {
    /// It waits for one answer, which may come from the node under its new ID.
    Simple {
        new_id: Option<u8>,
    },
    Download(Download),
    Upload(Upload),
}

fn integer(min: i128, max: i128) -> InputKind {
    InputKind::Integer { min, max }
}

fn node_offers() -> [Action; 6] {
    let (memory, most_bytes) = (integer(0, u32::MAX.into()), MOST_BYTES as u64);
    let read = Action::new("read-block", "Read a block (DUS)", "Reads a block of the node's memory", Risk::Reads);
    [
        Action::new(
            "send-all",
            "Send every value once (STS)",
            "Asks the node to send each of its messages once",
            Risk::Reads,
        ),
        Action::new(
            "set-interval",
            "Set a send interval (TIS)",
            "Sets how often the node sends an identifier",
            Risk::Writes,
        )
        .with_input("identifier", integer(0, 2031), None)
        .with_input("interval_ms", integer(0, i16::MAX.into()), None),
        Action::new("set-node-id", "Set the node ID (NIS)", "Gives the node another ID, at once", Risk::Disrupts)
            .with_input("new_id", integer(1, 199), None),
        Action::new(
            "store",
            "Store settings (FPS)",
            "Makes the node keep its settings in its flash memory",
            Risk::Writes,
        )
        .with_input("security_code", integer(0, 255), None),
        Action { has_output: true, ..read }.with_input("memory_id", memory.clone(), None).with_input(
            "bytes",
            integer(1, most_bytes.into()),
            None,
        ),
        Action::new("write-block", "Write a block (DDS)", "Writes a file to the node's memory", Risk::Disrupts)
            .with_input("memory_id", memory, None)
            .with_input("file", InputKind::File { most_bytes }, None),
    ]
}

impl CanAerospace {
    pub(super) fn offers(&self) -> Vec<Action> {
        let of_bus = [
            Action::new("scan", "Scan for nodes (IDS)", "Asks every node ID to identify itself", Risk::Reads),
            Action::new(
                "sync-time",
                "Synchronise time (NSS)",
                "Sends all nodes a time stamp, in whatever unit they use",
                Risk::Writes,
            )
            .with_input("time", integer(0, u32::MAX.into()), None),
        ];
        let of_nodes = self.peers.keys().filter(|node| **node != 0).flat_map(|&node| {
            node_offers().map(|action| Action {
                node: Some(node.into()),
                node_name: self.roster.name(node.into()),
                ..action
            })
        });
        of_bus.into_iter().chain(of_nodes).collect()
    }

    pub(super) fn start_action(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), Refusal> {
        let unconfirmed = Report::Action(call.id, ActionState::done("sent; this service has no answer"));
        let (node, none) = (call.node.and_then(|node| u8::try_from(node).ok()).unwrap_or(0), (Kind::NODATA, &[][..]));
        // With the cable out, an adapter may keep the frame and send it when the cable is back.
        let is_silent = |node: &u8| self.roster.is_silent((*node).into());
        if call.key != "scan" && if node == 0 { self.peers.keys().all(is_silent) } else { is_silent(&node) } {
            return Err(if node == 0 { "no node is heard" } else { "the node is silent" }.into());
        } else if self.jobs.contains_key(&node) {
            return Err("the node is busy with another service".into());
        }
        let mut start = |service: u8, code: u8, data: (Kind, &[u8]), work: Option<Work>| {
            self.ask(node, service, code, data, out);
            work.map(|work| Job { action: call.id, service, due: now + TIMEOUT, work })
        };
        let (simple, memory) =
            (Some(Work::Simple { new_id: None }), call.integer::<u32>("memory_id").map(u32::to_be_bytes));
        let job = match call.key.as_str() {
            "scan" => {
                self.start_scan(now, Some(call.id));
                return Ok(());
            }
            "sync-time" => start(service::NSS, 0, (Kind::ULONG, &call.integer::<u32>("time")?.to_be_bytes()), None),
            "send-all" => start(service::STS, 0, none, None),
            "store" => start(service::FPS, call.integer("security_code")?, none, simple),
            "set-interval" => {
                let pair = [call.integer::<i16>("identifier")?, call.integer("interval_ms")?].map(i16::to_be_bytes);
                start(service::TIS, 0, (Kind::SHORT2, pair.as_flattened()), simple)
            }
            "set-node-id" => match call.integer("new_id")? {
                new_id if !is_silent(&new_id) || new_id == self.own_id => {
                    return Err(format!("ID {new_id} is in use").into());
                }
                new_id => start(service::NIS, new_id, none, Some(Work::Simple { new_id: Some(new_id) })),
            },
            "read-block" => {
                let upload = Upload::new(memory?, call.integer("bytes")?);
                start(service::DUS, upload.frames(), (Kind::MEMID, &upload.memory.clone()), Some(Work::Upload(upload)))
            }
            "write-block" => {
                let download = Download::new(call.file.clone())?;
                start(service::DDS, download.frames(), (Kind::MEMID, &memory?), Some(Work::Download(download)))
            }
            _ => return Err("there is no such action".into()),
        };
        match job {
            Some(job) => _ = self.jobs.insert(node, job),
            None => out.reports.push(unconfirmed),
        }
        Ok(())
    }

    pub(super) fn note_response(&mut self, now: Timestamp, response: &Message<'_>, out: &mut Output) {
        let is_awaited = |node: &u8, job: &mut Job| {
            let is_renamed = matches!(job.work, Work::Simple { new_id } if new_id == Some(response.node));
            job.service == response.service && (*node == response.node || is_renamed)
        };
        let found = self.jobs.extract_if(.., is_awaited).next();
        found.into_iter().for_each(|(node, job)| self.advance(now, node, job, Some(response), out));
    }

    pub(super) fn tick_jobs(&mut self, now: Timestamp, out: &mut Output) {
        for (node, job) in self.jobs.extract_if(.., |_, job| now >= job.due).collect::<Vec<_>>() {
            self.advance(now, node, job, None, out);
        }
    }

    /// Without a response, the job's time has come.
    fn advance(&mut self, now: Timestamp, node: u8, mut job: Job, response: Option<&Message<'_>>, out: &mut Output) {
        let service = job.service;
        let mut send = |code: u8, kind: Kind, data: &[u8]| self.ask(node, service, code, (kind, data), out);
        let (state, pause) = match &mut job.work {
            Work::Download(download) => download.advance(response, &mut send),
            Work::Upload(upload) => upload.advance(response, &mut send),
            Work::Simple { .. } => (verdict(response), None),
        };
        job.due = pause.map_or(job.due, |pause| now + pause);
        out.reports.push(Report::Action(job.action, state.clone()));
        self.jobs.extend(state.is_running().then_some((node, job)));
    }
}

fn verdict(response: Option<&Message<'_>>) -> ActionState {
    ActionState::Failed(match response.map(|response| response.code as i8) {
        Some(0) => return ActionState::done("the node accepted it"),
        Some(-1) => "the node gave up".into(),
        Some(-3) => "the node refused: wrong security code".into(),
        Some(-6) => "the node refused: out of range".into(),
        Some(code) => format!("the node refused with code {code}"),
        None => "the node did not answer; it may or may not have done it".into(),
    })
}
