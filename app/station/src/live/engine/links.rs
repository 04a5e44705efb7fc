//! Adapters coming and going.

use std::sync::Arc;

use padcheck_drivers::{AdapterInfo, Mode};
use padcheck_model::{BusSetup, Event, EventKind, Severity, Timestamp};

use super::Engine;
use crate::live::link::{LinkCommand, LinkReport};
use crate::situation::{LinkState, MonitorReason, Role};

impl Engine {
    pub fn report(&mut self, now: Timestamp, bus: u8, report: LinkReport) {
        let prefix = || self.publisher.prefix(bus);
        match report {
            LinkReport::Activity(heard) => {
                self.records.reserve(heard.len());
                heard.into_iter().for_each(|(time, activity)| self.note(time, bus, activity));
            }
            LinkReport::Up { info, opening } => self.link_is_up(now, bus, info, opening),
            LinkReport::Failed(cause) => self.fail(format!("{}{cause}", prefix())),
            LinkReport::Down(cause) => self.link_is_down(now, bus, cause),
            LinkReport::SearchEnded { found } => {
                let (severity, news) = match found {
                    true => (Severity::Info, "Found the bit rate"),
                    false => (
                        Severity::Warning,
                        "No frame was heard at any usual bit rate: check the cable and the vehicle's power",
                    ),
                };
                self.tell(now, severity, format!("{}{news}", prefix()));
                self.publisher.buses[usize::from(bus)].rate_was_found = found;
            }
            LinkReport::Refused(cause) => self.tell(now, Severity::Warning, format!("{}{cause}", prefix())),
        }
        self.settle(now);
    }

    pub(super) fn adapter(&self, bus: u8) -> Result<Arc<AdapterInfo>, String> {
        match self.publisher.buses.get(usize::from(bus)).and_then(|bus| bus.link.as_ref()) {
            Some(LinkState::Up(info)) => Ok(info.clone()),
            _ => Err(format!("{}the adapter is not connected", self.publisher.prefix(bus))),
        }
    }

    pub(super) fn are_all_links_up(&self) -> bool {
        self.publisher.buses.iter().all(|bus| bus.link.as_ref().is_some_and(LinkState::is_up))
    }

    pub(super) fn check_can_serve(&self, bus: u8) -> Result<(), String> {
        let (info, protocol) = (self.adapter(bus)?, self.publisher.buses[usize::from(bus)].setup.protocol);
        if protocol.needs_fd() && info.settings.data_bitrate.is_none() {
            return Err(format!(
                "{protocol} needs CAN FD, but {} runs as classic CAN; a classic frame can crash a node",
                info.name
            ));
        }
        Ok(())
    }

    fn link_is_up(&mut self, now: Timestamp, index: u8, info: Arc<AdapterInfo>, opening: u32) {
        self.openings[usize::from(index)] = opening;
        let (prefix, settings) = (self.publisher.prefix(index), info.settings);
        let bus = &mut self.publisher.buses[usize::from(index)];
        let setup = BusSetup {
            adapter: Some(info.name.clone()),
            bitrate: Some(settings.bitrate.0),
            data_bitrate: settings.data_bitrate.map(|rate| rate.0),
            sample_point: settings.sample_point,
            data_sample_point: settings.data_sample_point,
            ..bus.setup.clone()
        };
        self.setup_changed |= std::mem::replace(&mut bus.setup, setup.clone()) != setup;
        let before = bus.link.replace(LinkState::Up(info.clone()));
        if let Some(LinkState::Up(former)) = &before {
            // What an adapter has to say about sending comes only once it has stopped listening.
            let news = info.notes.iter().filter(|note| !former.notes.contains(note));
            news.for_each(|note| self.tell(now, Severity::Info, format!("{prefix}{note}")));
            return;
        }
        bus.health.start_afresh();
        let data_rate = settings.data_bitrate.map(|rate| format!(" with {rate} data")).unwrap_or_default();
        let verb = if matches!(before, Some(LinkState::Down(_))) { "Connected again to" } else { "Connected to" };
        let text = format!("{prefix}{verb} {} at {}{data_rate}", info.name, settings.bitrate);
        self.say(index, Event::new(now, Severity::Info, EventKind::LinkUp, text));
        if before == Some(LinkState::Opening) {
            info.notes.iter().for_each(|note| self.tell(now, Severity::Info, format!("{prefix}{note}")));
        }
        if let Err(cause) = self.check_can_serve(index)
            && self.wants_to_serve()
        {
            return self.fail(cause);
        }
        self.decoder.set_link(now, index, true, &mut self.batch);
        if self.are_all_links_up() {
            self.all_links_are_up(now);
        }
    }

    fn link_is_down(&mut self, now: Timestamp, index: u8, cause: String) {
        let prefix = self.publisher.prefix(index);
        let bus = &mut self.publisher.buses[usize::from(index)];
        bus.health.start_afresh();
        if matches!(bus.link.replace(LinkState::Down(cause.clone())), Some(LinkState::Down(_))) {
            return self.tell(
                now,
                Severity::Warning,
                format!("{prefix}The adapter cannot be opened again yet: {cause}"),
            );
        }
        let text = format!("{prefix}The adapter was lost ({cause}). It will be used again as soon as it is back");
        self.say(index, Event::new(now, Severity::Alarm, EventKind::LinkDown, text));
        self.cut_actions_short(now, "the adapter was lost", |bus| bus == index);
        self.decoder.set_link(now, index, false, &mut self.batch);
        self.switch_writes_off(now, "the adapter was lost");
    }

    pub(super) fn find_bitrate(&mut self, now: Timestamp, bus: u8) -> Result<(), String> {
        let info = self.adapter(bus)?;
        if info.settings.mode != Mode::ListenOnly
            || !matches!(self.role(), Role::Monitor(MonitorReason::Chosen | MonitorReason::OnlyErrors))
        {
            return Err("the bit rate can be searched for only by a monitor whose adapter truly listens only".into());
        }
        self.publisher.buses[usize::from(bus)].link = Some(LinkState::Searching(info));
        self.link_commands.push((bus, LinkCommand::FindBitrate));
        self.tell(
            now,
            Severity::Info,
            format!("{}Listening at one bit rate after another", self.publisher.prefix(bus)),
        );
        Ok(())
    }
}
