//! A firmware update: the node is told of one made-up path, and reads the image from us.

use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{ActionCall, ActionId, ActionState, Refusal, Timestamp};

use super::DroneCan;
use super::Purpose;
use crate::dronecan::meanings::MODES;
use crate::dronecan::{Transfer, id};
use crate::dsdl::Data;
use crate::{Output, Report};

const CHUNK: usize = 256;
const NOT_FOUND: i16 = 2;
/// A readable file.
const ENTRY_TYPE: u8 = 9;
/// Time to start a boot loader, get an ID and erase the flash memory.
const PATIENCE: Duration = Duration::from_secs(30);
/// A node that missed the last answer asks again within this.
const AFTERMATH: Duration = Duration::from_millis(2500);

pub(super) struct Update {
    pub action: ActionId,
    pub node: u8,
    image: Arc<[u8]>,
    /// Short enough to keep a request to two frames.
    path: String,
    /// Served without a gap from the start.
    served: usize,
    has_reached_end: bool,
    last_request: Timestamp,
}

/// Files that hold an image, but would ruin a node that took them for one.
fn container(image: &[u8]) -> Option<&'static str> {
    let is_text = image.iter().take(512).all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    match image {
        [0x7f, b'E', b'L', b'F', ..] => Some("an ELF file"),
        [b'{', ..] if is_text => Some("JSON, as .apj and .px4 files are"),
        [b':', ..] if is_text => Some("Intel HEX"),
        _ => None,
    }
}

impl DroneCan {
    pub(super) fn start_update(
        &mut self,
        now: Timestamp,
        node: u8,
        call: &ActionCall,
        out: &mut Output,
    ) -> Result<(), Refusal> {
        if let Some(format) = container(&call.file) {
            return Err(format!("this is {format}; choose the plain .bin image from the same build").into());
        }
        // A boot loader may skip a path that it has seen, so the path depends on the content.
        let hash = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&call.file);
        let path = format!("{:05x}{node:02x}", hash >> 12);
        let request = Data::of([Data::integer(self.own_id), Data::of([Data::from_bytes(&path)])]);
        self.call(now, node, id::BEGIN_FIRMWARE_UPDATE, request, Purpose::BeginUpdate(call.id), out)?;
        let (action, image) = (call.id, call.file.clone());
        self.updates.push(Update { action, node, image, path, served: 0, has_reached_end: false, last_request: now });
        out.reports.push(Report::Action(action, ActionState::running("waiting for the node to read the image")));
        Ok(())
    }

    /// Some nodes start their boot loader without an answer, so its lack ends nothing.
    pub(super) fn note_update_answer(&mut self, action: ActionId, answer: Option<&Data>, out: &mut Output) {
        let Some(answer) = answer.filter(|answer| answer.at(0).unsigned() != 0) else { return };
        let reason = match answer.at(0).unsigned() {
            1 => "it is in the wrong mode".into(),
            2 => "it is being updated already".into(),
            code => format!("error {code}"),
        };
        self.updates.retain(|update| update.action != action);
        let cause = format!("the node refused: {reason}. {}", answer.at(1).text());
        out.reports.push(Report::Action(action, ActionState::Failed(cause.trim_end_matches([' ', '.']).into())));
    }

    /// The answer to a request about a file. Outside an update there is none.
    pub(super) fn serve_file(&mut self, now: Timestamp, request: &Transfer, out: &mut Output) -> Option<Data> {
        self.updates.first()?;
        let (is_read, path) = (request.header.type_id == id::FILE_READ, request.data.items().last()?.at(0).text());
        let wrapped = |number: i16| Data::of([Data::integer(number)]);
        let Some(update) = self.updates.iter_mut().find(|update| update.path == path) else {
            let no_entry = Data::of([Data::integer(0), wrapped(NOT_FOUND), wrapped(0)]);
            return Some(if is_read { Data::of([wrapped(NOT_FOUND), Data::EMPTY]) } else { no_entry });
        };
        let size = update.image.len();
        update.last_request = now;
        if !is_read {
            return Some(Data::of([Data::integer(size as u32), wrapped(0), wrapped(ENTRY_TYPE.into())]));
        }
        let start = request.data.at(0).unsigned().min(size as u64) as usize;
        let end = size.min(start + CHUNK);
        if start <= update.served {
            update.served = update.served.max(end);
        }
        update.has_reached_end = update.served == size;
        let text = match update.has_reached_end {
            true => "the node has read the image; waiting for it to start".into(),
            false => format!("{} of {size} bytes", update.served),
        };
        let progress = Some(update.served as f32 / size.max(1) as f32);
        out.reports.push(Report::Action(update.action, ActionState::Running { progress, text }));
        Some(Data::of([wrapped(0), Data::from_bytes(&update.image[start..end])]))
    }

    /// No message tells of success, so the result says only what was seen.
    pub(super) fn tick_updates(&mut self, now: Timestamp, out: &mut Output) {
        for update in std::mem::take(&mut self.updates) {
            let (quiet, size) = (now.since(update.last_request), update.image.len());
            let status = self.peers.get(&update.node).and_then(|peer| peer.status);
            let mode =
                status.filter(|(.., said)| *said > update.last_request + AFTERMATH / 2).map(|(_, _, mode, _)| mode);
            let state = match (update.has_reached_end, mode) {
                (true, Some(0)) if quiet >= AFTERMATH => ActionState::done(format!(
                    "the node has read all {size} bytes and is operational; check its software version"
                )),
                _ if quiet < PATIENCE => {
                    self.updates.push(update);
                    continue;
                }
                (true, mode) => {
                    let mode = mode.map_or("", |mode| MODES[usize::from(mode)]);
                    let mode = if mode.is_empty() { "is not heard".into() } else { format!("is in mode \"{mode}\"") };
                    ActionState::Failed(format!("the node has read all {size} bytes, but {mode}"))
                }
                (false, _) => ActionState::Failed(format!(
                    "the node has read {} of {size} bytes, and asks for no more",
                    update.served
                )),
            };
            out.reports.push(Report::Action(update.action, state));
            self.outdate(now, update.node, out);
        }
    }
}
