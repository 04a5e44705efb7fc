//! The write switch, and every write that passes it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use padcheck_decoding::VehicleChange;
use padcheck_model::{
    Change, Event, EventKind, FieldRef, Frame, NodeUpdate, Request, Severity, Timestamp, Write, WriteId, WriteState,
};

use super::Engine;
use crate::live::{WriteJob, WriteRequest};
use crate::situation::{Role, WritePermit};

const LOGGED_WRITES: usize = 4096;
const VERIFY_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct State {
    pub enabled: bool,
    pub log: Arc<VecDeque<(FieldRef, Write)>>,
    permit: WritePermit,
    jobs: Vec<Job>,
}

struct Job {
    /// The first is the one at work.
    writes: VecDeque<WriteRequest>,
    step: Step,
    keep_going: bool,
    verify: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Ready,
    Sent,
    ReadingBack { since: Timestamp },
}

impl Engine {
    pub(super) fn write_obstacle(&self, now: Timestamp) -> Option<&'static str> {
        match self.role() {
            Role::Server if !self.are_all_links_up() => Some("an adapter is disconnected"),
            Role::Server if self.is_rivalled(now) => Some("another server is on the bus"),
            Role::Server => None,
            _ => Some("only the server can write"),
        }
    }

    pub(super) fn enable_writes(&mut self, now: Timestamp, enabled: bool) -> Result<(), String> {
        if !enabled {
            self.switch_writes_off(now, "the switch was turned off");
        } else if let Some(obstacle) = self.write_obstacle(now) {
            return Err(format!("writes stay off, as {obstacle}"));
        } else if !std::mem::replace(&mut self.writes.enabled, true) {
            self.writes.permit.0 += 1;
            self.tell(now, Severity::Info, "Writes are on");
        }
        Ok(())
    }

    /// What has not gone out yet never will, even if writes are switched on again.
    pub(super) fn switch_writes_off(&mut self, now: Timestamp, cause: &str) {
        if std::mem::replace(&mut self.writes.enabled, false) {
            self.tell(now, Severity::Info, format!("Writes are off, as {cause}"));
        }
        self.cut_actions_short(now, cause, |_| false);
        let unsent = |job: &mut Job| job.writes.split_off(usize::from(job.step != Step::Ready));
        for request in self.writes.jobs.iter_mut().flat_map(unsent).collect::<Vec<_>>() {
            self.conclude(now, &request, WriteState::NotSent(cause.into()));
        }
    }

    pub(super) fn send_raw(&mut self, now: Timestamp, bus: u8, frame: Frame) -> Result<(), String> {
        if !self.writes.enabled {
            return Err("writes are off".into());
        }
        self.adapter(bus)?;
        self.transmit(bus, frame);
        self.say(
            bus,
            Event::new(
                now,
                Severity::Info,
                EventKind::Write,
                format!("{}Sending the raw frame {frame}", self.publisher.prefix(bus)),
            ),
        );
        Ok(())
    }

    pub(super) fn write_permit(&self) -> Option<WritePermit> {
        self.writes.enabled.then_some(self.writes.permit)
    }

    pub(super) fn start_job_under(&mut self, now: Timestamp, permit: WritePermit, job: WriteJob) {
        if self.write_permit() == Some(permit) {
            return self.start_job(now, job);
        }
        for request in &job.writes {
            self.conclude(now, request, WriteState::NotSent("writes were switched off meanwhile".into()));
        }
    }

    /// The whole job is checked first, so that a fault in its last write cannot leave it half done.
    pub(super) fn start_job(&mut self, now: Timestamp, WriteJob { writes, keep_going, verify }: WriteJob) {
        let faults: Vec<Option<String>> = writes.iter().map(|request| self.admit(request).err()).collect();
        if faults.iter().any(Option::is_some) {
            for (request, fault) in writes.iter().zip(faults) {
                self.conclude(
                    now,
                    request,
                    WriteState::NotSent(fault.unwrap_or("another write of this set cannot be made".into())),
                );
            }
            return;
        }
        writes.iter().for_each(|request| self.log_write(now, request, WriteState::Pending));
        self.writes.jobs.push(Job { writes: writes.into(), step: Step::Ready, keep_going, verify });
    }

    /// The bus and request for a write, if the switch and the workspace's guards allow it.
    fn admit(&self, write: &WriteRequest) -> Result<(u8, Request), String> {
        if !self.writes.enabled {
            return Err("writes are off".into());
        }
        let vehicle = self.decoder.vehicle();
        let (node, field) = vehicle.find(&write.field).ok_or("there is no such parameter on the bus")?;
        let (name, rules) = (vehicle.field_ref(node, field), self.rules());
        if let Change::Set(value) = write.change {
            rules.admit(&name, value, write.hazard_confirmed)?;
            field.range.check(value, |value| rules.value_text(&name, value))?;
        }
        if write.undoes.is_some_and(|written| node.last_reboot >= Some(written)) {
            return Err(format!("{} has rebooted meanwhile, so nothing is put back", name.node));
        }
        if let Some(cause) = (!write.overrides_lapses).then(|| rules.block(vehicle, &name)).flatten() {
            return Err(cause);
        }
        Ok((node.key.bus, Request::Write { id: write.id, node: node.key.id, field: field.id, change: write.change }))
    }

    pub(super) fn advance_writes(&mut self, now: Timestamp) {
        for mut job in std::mem::take(&mut self.writes.jobs) {
            while let Some(request) = job.writes.front().cloned()
                && let Some(outcome) = self.advance(now, &mut job, &request)
            {
                let goes_on = outcome == WriteState::Confirmed || job.keep_going;
                self.conclude(now, &request, outcome);
                job.writes.pop_front();
                job.step = Step::Ready;
                for skipped in job.writes.split_off(if goes_on { job.writes.len() } else { 0 }) {
                    self.conclude(now, &skipped, WriteState::NotSent("an earlier write was not confirmed".into()));
                }
            }
            if !job.writes.is_empty() {
                self.writes.jobs.push(job);
            }
        }
    }

    /// The outcome of the job's first write, once there is one.
    fn advance(&mut self, now: Timestamp, job: &mut Job, request: &WriteRequest) -> Option<WriteState> {
        match (job.step, request.change) {
            (Step::Ready, _) => {
                if let Err(reason) = self.admit(request).and_then(|(bus, message)| self.request(now, bus, message)) {
                    return Some(WriteState::NotSent(reason));
                }
                job.step = Step::Sent;
                let lapse =
                    request.overrides_lapses.then(|| self.rules().block(self.vehicle(), &request.field)).flatten();
                match lapse {
                    Some(lapse) => {
                        self.say_of_write(now, request, Severity::Warning, &format!("sent, although {lapse}"))
                    }
                    None => self.say_of_write(now, request, Severity::Info, "sent"),
                }
                None
            }
            (Step::Sent, change) => match self.answer_to(request.id)? {
                WriteState::Confirmed if job.verify && matches!(change, Change::Set(_)) => {
                    job.step = Step::ReadingBack { since: now };
                    self.read(now, &request.field).err().map(|_| WriteState::Unanswered)
                }
                outcome => Some(outcome),
            },
            (Step::ReadingBack { since }, change) => {
                let vehicle = self.decoder.vehicle();
                let polled =
                    vehicle.find(&request.field).and_then(|(_, field)| field.polled).filter(|(_, time)| *time >= since);
                match polled {
                    Some((value, _)) if Change::Set(value) == change => Some(WriteState::Confirmed),
                    Some((value, _)) => Some(WriteState::Altered(value)),
                    None => (now.since(since) > VERIFY_TIMEOUT).then_some(WriteState::Unanswered),
                }
            }
        }
    }

    fn answer_to(&self, id: WriteId) -> Option<WriteState> {
        self.batch.changes.iter().find_map(|(_, change)| match change {
            VehicleChange::Node(_, NodeUpdate::Write(_, write))
                if write.id == id && write.state != WriteState::Pending =>
            {
                Some(write.state.clone())
            }
            _ => None,
        })
    }

    fn conclude(&mut self, now: Timestamp, request: &WriteRequest, outcome: WriteState) {
        let severity = if outcome == WriteState::Confirmed { Severity::Info } else { Severity::Warning };
        self.say_of_write(now, request, severity, &self.rules().outcome_text(&request.field, &outcome));
        self.log_write(now, request, outcome);
    }

    fn say_of_write(&mut self, now: Timestamp, request: &WriteRequest, severity: Severity, news: &str) {
        let node = self.decoder.vehicle().find_node(&request.field.node).ok().map(|node| node.key);
        let text = format!("{}: {news}", self.rules().change_text(&request.field, request.change));
        self.say(node.map_or(0, |node| node.bus), Event { node, ..Event::new(now, severity, EventKind::Write, text) });
    }

    fn log_write(&mut self, now: Timestamp, request: &WriteRequest, state: WriteState) {
        let log = Arc::make_mut(&mut self.writes.log);
        log.retain(|(_, write)| write.id != request.id);
        log.drain(..log.len().saturating_sub(LOGGED_WRITES));
        log.push_back((request.field.clone(), Write { id: request.id, change: request.change, state, since: now }));
    }
}
