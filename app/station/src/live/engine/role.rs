//! Listening before talking, other servers, and heartbeats.

use std::time::Duration;

use padcheck_decoding::Diagnosis;
use padcheck_model::{Request, Severity, Timestamp};
use padcheck_protocols::Duty;

use super::Engine;
use crate::live::Config;
use crate::live::link::LinkCommand;
use crate::situation::{LinkState, MonitorReason, Role};

pub(crate) const LISTENING: Duration = Duration::from_millis(1500);
/// A server that has been quiet this long is taken to be gone.
const OTHER_SERVER_MEMORY: Duration = Duration::from_secs(3);

pub(super) struct State {
    role: Role,
    wants_to_serve: bool,
    listening_since: Timestamp,
    heartbeats: bool,
    other_server: Option<Timestamp>,
    /// The operator knows of the other server, and wants to serve all the same.
    accepts_other_server: bool,
    /// Why the connection is ending, if not by the operator's wish.
    failure: Option<String>,
}

impl State {
    pub fn new(config: &Config) -> Self {
        Self {
            role: Role::Connecting,
            wants_to_serve: !config.connection.monitor,
            listening_since: Timestamp::MAX,
            heartbeats: true,
            other_server: None,
            accepts_other_server: config.take_over,
            failure: None,
        }
    }
}

impl Engine {
    pub(super) fn role(&self) -> &Role {
        &self.role.role
    }

    pub(super) fn wants_to_serve(&self) -> bool {
        self.role.wants_to_serve
    }

    pub fn is_open(&self) -> bool {
        self.role.role != Role::Connecting && !self.has_failed()
    }

    pub fn has_failed(&self) -> bool {
        self.role.failure.is_some()
    }

    pub(super) fn fail(&mut self, cause: String) {
        self.role.failure.get_or_insert(cause);
    }

    pub(super) fn sends_heartbeats(&self) -> bool {
        self.role.role == Role::Server && self.role.heartbeats && self.has_heartbeats()
    }

    fn has_heartbeats(&self) -> bool {
        self.publisher.buses.iter().any(|bus| bus.setup.protocol.has_heartbeats())
    }

    pub(super) fn hears_other_server(&self, now: Timestamp) -> bool {
        self.role.other_server.is_some_and(|heard| now.since(heard) < OTHER_SERVER_MEMORY)
    }

    pub(super) fn is_rivalled(&self, now: Timestamp) -> bool {
        self.hears_other_server(now) && !self.role.accepts_other_server
    }

    /// Every adapter is up, for the first time or again. A server does not listen again after a mere replug.
    pub(super) fn all_links_are_up(&mut self, now: Timestamp) {
        self.role.listening_since = self.role.listening_since.min(now);
        match self.role.role {
            Role::Connecting if !self.role.wants_to_serve => self.become_monitor(now, MonitorReason::Chosen),
            Role::Connecting | Role::Listening | Role::Monitor(MonitorReason::OnlyErrors) => {
                (self.role.role, self.role.listening_since) = (Role::Listening, now);
            }
            _ => {}
        }
    }

    fn become_monitor(&mut self, now: Timestamp, reason: MonitorReason) {
        self.role.role = Role::Monitor(reason);
        self.tell(now, if reason == MonitorReason::Chosen { Severity::Info } else { Severity::Warning }, reason.text());
    }

    pub(super) fn tick_role(&mut self, now: Timestamp) {
        let only_errors = self.publisher.buses.iter().any(|bus| bus.health.diagnosis == Some(Diagnosis::OnlyErrors));
        match self.role.role {
            Role::Listening if !self.are_all_links_up() || now.since(self.role.listening_since) < LISTENING => {}
            Role::Listening if self.is_rivalled(now) => self.become_monitor(now, MonitorReason::OtherServer),
            Role::Listening if only_errors && !self.role.accepts_other_server => {
                self.become_monitor(now, MonitorReason::OnlyErrors)
            }
            Role::Listening => self.become_server(now),
            Role::Monitor(MonitorReason::OnlyErrors) if !only_errors && self.are_all_links_up() => {
                self.all_links_are_up(now)
            }
            Role::Server if !self.hears_other_server(now) => {
                // Taking over accepts the server that was there, not whichever comes next.
                self.role.accepts_other_server = false;
                if self.role.other_server.take().is_some() {
                    self.tell(now, Severity::Info, "The other server has gone quiet");
                }
            }
            _ => {}
        }
    }

    fn become_server(&mut self, now: Timestamp) {
        self.role.role = Role::Server;
        self.role.accepts_other_server &= self.hears_other_server(now);
        self.link_commands.extend((0..self.openings.len() as u8).map(|bus| (bus, LinkCommand::Talk)));
        match self.role.accepts_other_server {
            true => self.tell(now, Severity::Warning, "Acting as the server, although another server is on the bus"),
            false => self.tell(now, Severity::Info, "Acting as the server"),
        }
        self.assign_duty(now);
    }

    fn assign_duty(&mut self, now: Timestamp) {
        let duty = if self.role.role == Role::Server {
            Duty::Serve { heartbeats: self.role.heartbeats }
        } else {
            Duty::Listen
        };
        self.decoder.call_each(&mut self.batch, |protocol, out| protocol.set_duty(now, duty, out));
    }

    pub(super) fn heard_other_server(&mut self, now: Timestamp) {
        let is_news = !self.hears_other_server(now);
        self.role.other_server = Some(now);
        if is_news && self.role.role == Role::Server {
            self.role.accepts_other_server = false;
            self.tell(now, Severity::Alarm, "Another server has appeared on the bus. Writes are off; heartbeats go on");
            self.switch_writes_off(now, "another server appeared");
        }
    }

    pub(super) fn take_over(&mut self, now: Timestamp) -> Result<(), String> {
        (0..self.openings.len() as u8).try_for_each(|bus| self.check_can_serve(bus))?;
        (self.role.wants_to_serve, self.role.accepts_other_server) = (true, true);
        match self.role.role {
            Role::Server if self.hears_other_server(now) => {
                self.tell(now, Severity::Warning, "Carrying on beside the other server")
            }
            // It still has to have listened for long enough.
            Role::Monitor(_) => self.role.role = Role::Listening,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn set_heartbeats(&mut self, now: Timestamp, on: bool) -> Result<(), String> {
        if !self.has_heartbeats() {
            return Err("these nodes rely on no heartbeats, so stopping them would not make the vehicle safe".into());
        }
        if std::mem::replace(&mut self.role.heartbeats, on) != on {
            match on {
                true => self.tell(now, Severity::Info, "Heartbeats are on again"),
                false => {
                    self.tell(now, Severity::Warning, "Heartbeats are stopped: the nodes will go to their safe state")
                }
            }
            self.assign_duty(now);
        }
        Ok(())
    }

    pub(super) fn describe(&mut self, now: Timestamp) -> Result<(), String> {
        if !matches!(self.role.role, Role::Server | Role::Monitor(MonitorReason::Chosen | MonitorReason::OtherServer)) {
            return Err("nothing is sent before the bus has been listened to".into());
        }
        for bus in 0..self.openings.len() as u8 {
            self.check_can_serve(bus)?;
            self.link_commands.push((bus, LinkCommand::Talk));
            self.request(now, bus, Request::Describe { node: None })?;
        }
        self.tell(now, Severity::Info, "Asked the nodes to describe themselves");
        Ok(())
    }

    /// From now on nothing is sent.
    pub fn stop(&mut self, now: Timestamp) {
        self.switch_writes_off(now, "the connection was closed");
        self.cut_actions_short(now, "the connection was closed", |_| true);
        if let Some(cause) = self.role.failure.clone() {
            self.tell(now, Severity::Error, cause);
        } else if self.is_open() {
            self.tell(now, Severity::Info, "Disconnected");
        }
        self.role.role = self.role.failure.clone().map_or(Role::Closed, Role::Failed);
        self.assign_duty(now);
    }

    /// The adapters are closed, so nothing is live any more.
    pub fn close(&mut self, now: Timestamp) {
        self.publisher.buses.iter_mut().for_each(|bus| bus.link = Some(LinkState::Closed));
        self.decoder.call_each(&mut self.batch, |protocol, out| protocol.set_link(now, false, out));
        self.settle(now);
    }
}
