//! One DroneCAN node with the standard services, a boot loader, and the client's side of ID allocation.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{Frame, Timestamp, Value};
use padcheck_protocols::dronecan::{Header, Kind, RESTART_MAGIC, Registry, Transfer, id};
use padcheck_protocols::dsdl::Data;

use crate::stand::Every;

const UPDATING: u8 = 3;
const RETRY: Duration = Duration::from_millis(700);

#[derive(Clone)]
pub struct Parameter {
    name: &'static str,
    pub value: Data,
    default: Data,
    saved: Data,
    limits: Option<[Value; 2]>,
    /// Whole numbers are rounded down to a multiple of this.
    step: i64,
}

fn union(value: Option<Value>) -> Data {
    match value {
        None => Data::Variant(0, Data::EMPTY.into()),
        Some(value) => {
            let tag = match value {
                Value::F32(_) => 2,
                Value::Bool(_) => 3,
                _ => 1,
            };
            Data::Variant(tag, Data::Number(value).into())
        }
    }
}

impl Parameter {
    fn of(name: &'static str, value: Data, limits: Option<[Value; 2]>) -> Self {
        Self { name, default: value.clone(), saved: value.clone(), value, limits, step: 1 }
    }

    pub fn number(name: &'static str, value: Value, limits: Option<[Value; 2]>) -> Self {
        Self::of(name, union(Some(value)), limits)
    }

    pub fn text(name: &'static str, text: &str) -> Self {
        Self::of(name, Data::Variant(4, Data::from_bytes(text).into()), None)
    }

    pub fn in_steps_of(self, step: i64) -> Self {
        Self { step, ..self }
    }

    fn set(&mut self, new: &Data) {
        match (&self.value, new) {
            (Data::Variant(1, _), Data::Variant(1, new)) => {
                self.value = union(Some(Value::I64(new.unsigned() as i64 / self.step * self.step)));
            }
            (Data::Variant(old, _), Data::Variant(tag, _)) if old == tag => self.value = new.clone(),
            _ => {}
        }
    }
}

struct Download {
    server: u8,
    path: Data,
    image: Vec<u8>,
    asked: Timestamp,
}

pub struct Node {
    /// 0 until it is given one.
    pub id: u8,
    pub health: u8,
    pub parameters: Vec<Parameter>,
    pub ignores_writes: bool,
    name: &'static str,
    unique_id: [u8; 16],
    /// It forgets its ID whenever it restarts.
    is_dynamic: bool,
    started: Option<Timestamp>,
    status: Every,
    asking: Every,
    transfer_ids: BTreeMap<u16, u8>,
    download: Option<Download>,
    /// The sum of the bytes of the last image, which it reports as its commit.
    commit: u32,
}

impl Node {
    pub fn new(id: u8, name: &'static str, parameters: Vec<Parameter>) -> Self {
        let mut unique_id = [0x5a; 16];
        unique_id.iter_mut().zip(name.bytes()).for_each(|(byte, letter)| *byte = letter);
        Self {
            id,
            health: 0,
            parameters,
            ignores_writes: false,
            name,
            unique_id,
            is_dynamic: id == 0,
            started: None,
            status: Every::ms(500),
            asking: Every::ms(700),
            transfer_ids: BTreeMap::new(),
            download: None,
            commit: 0x00c0_ffee,
        }
    }

    /// A request if there is a destination, and else a message.
    pub fn send(&mut self, type_id: u16, destination: u8, data: Data, out: &mut Vec<Frame>) {
        let kind = if destination == 0 { Kind::Message } else { Kind::Request };
        let counter = self.transfer_ids.entry(type_id).or_default();
        *counter = (*counter + 1) % 32;
        let transfer =
            Transfer::new(Registry::standard(), Header::new(kind, type_id, self.id, destination), *counter, data);
        out.extend(
            transfer.and_then(|transfer| transfer.frames()).expect("a simulated node sends what fits its types"),
        );
    }

    pub fn is_operational(&self) -> bool {
        self.id != 0 && self.download.is_none()
    }

    pub fn restart(&mut self) {
        self.parameters.iter_mut().for_each(|parameter| parameter.value = parameter.saved.clone());
        (self.started, self.status, self.id) = (None, Every::ms(500), if self.is_dynamic { 0 } else { self.id });
    }

    fn status(&mut self, now: Timestamp) -> Data {
        let uptime = now.since(*self.started.get_or_insert(now)).as_secs() as u32;
        let mode = if self.download.is_some() { UPDATING } else { 0 };
        Data::of([uptime, self.health.into(), mode.into(), 0, 0].map(Data::integer))
    }

    fn ask_for_id(&mut self, known: usize, out: &mut Vec<Frame>) {
        let part = Data::from_bytes(&self.unique_id[known..16.min(known + 6)]);
        self.send(id::ALLOCATION, 0, Data::of([Data::integer(0), Data::integer(known == 0), part]), out);
    }

    fn ask_for_image(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let Some(download) = &mut self.download else { return };
        download.asked = now;
        let (server, request) =
            (download.server, Data::of([Data::integer(download.image.len() as u32), download.path.clone()]));
        self.send(id::FILE_READ, server, request, out);
    }

    pub fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        if self.id == 0 {
            return if self.asking.is_due(now) {
                self.ask_for_id(0, out)
            };
        }
        if self.status.is_due(now) {
            let status = self.status(now);
            self.send(id::NODE_STATUS, 0, status, out);
        }
        if self.download.as_ref().is_some_and(|download| now.since(download.asked) >= RETRY) {
            self.ask_for_image(now, out);
        }
    }

    pub fn receive(&mut self, now: Timestamp, transfer: &Transfer, out: &mut Vec<Frame>) {
        let Transfer { header, data, .. } = transfer;
        match (header.kind, header.type_id) {
            (Kind::Message, id::ALLOCATION) if self.id == 0 && header.source != 0 => match data.at(2).bytes() {
                echo if !self.unique_id.starts_with(&echo) => {}
                echo if echo.len() == 16 => self.id = data.at(0).unsigned() as u8,
                echo => self.ask_for_id(echo.len(), out),
            },
            _ if header.destination != self.id || self.id == 0 => {}
            (Kind::Response, id::FILE_READ) if self.transfer_ids.get(&id::FILE_READ) == Some(&transfer.transfer_id) => {
                let Some(download) = &mut self.download else { return };
                download.image.extend(data.at(1).bytes());
                if data.at(1).items().len() == 256 {
                    return self.ask_for_image(now, out);
                } else if data.at(0).at(0).unsigned() == 0 {
                    self.commit = download.image.iter().fold(0, |sum: u32, byte| sum.wrapping_add((*byte).into()));
                }
                (self.download, self.started) = (None, None);
            }
            (Kind::Request, _) => {
                let answer = self.answer(now, transfer).map(|answer| transfer.answer(answer).frames());
                out.extend(answer.into_iter().flatten().flatten());
            }
            _ => {}
        }
    }

    fn answer(&mut self, now: Timestamp, Transfer { header, data, .. }: &Transfer) -> Option<Data> {
        let (yes, zero) = (Data::integer(1), Data::integer(0));
        Some(match header.type_id {
            id::GET_NODE_INFO => {
                let software = Data::of([1, 4, 1, self.commit, 0].map(Data::integer));
                let hardware = Data::of([Data::integer(2), zero, Data::from_bytes(self.unique_id), Data::EMPTY]);
                Data::of([self.status(now), software, hardware, Data::from_bytes(self.name)])
            }
            id::GET_SET if self.ignores_writes && !matches!(data.at(1), Data::Variant(0, _)) => return None,
            id::GET_SET => {
                let found = match data.at(2).text() {
                    name if name.is_empty() => self.parameters.get_mut(data.at(0).unsigned() as usize),
                    name => self.parameters.iter_mut().find(|parameter| parameter.name == name),
                };
                let mut none = Parameter::of("", union(None), None);
                let parameter = found.unwrap_or(&mut none);
                parameter.set(data.at(1));
                let [min, max] = [0, 1].map(|end| union(parameter.limits.map(|limits| limits[end])));
                Data::of([
                    parameter.value.clone(),
                    parameter.default.clone(),
                    max,
                    min,
                    Data::from_bytes(parameter.name),
                ])
            }
            id::EXECUTE_OPCODE => {
                for parameter in &mut self.parameters {
                    if data.at(0).unsigned() == 1 {
                        parameter.value = parameter.default.clone();
                    }
                    parameter.saved = parameter.value.clone();
                }
                Data::of([zero, yes])
            }
            id::RESTART_NODE if data.at(0).unsigned() as i64 == RESTART_MAGIC => {
                self.restart();
                Data::of([yes])
            }
            id::BEGIN_FIRMWARE_UPDATE => {
                let (server, path) = (data.at(0).unsigned() as u8, data.at(1).clone());
                self.download = Some(Download { server, path, image: Vec::new(), asked: now });
                self.restart();
                Data::of([zero, Data::EMPTY])
            }
            _ => return None,
        })
    }
}
