//! The thread that owns one adapter, and opens it again when it is lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use padcheck_drivers::{
    Activity, Adapter, AdapterInfo, Clock, Error, ErrorKind, Frame, LossCause, Mode, Settings, Timestamp,
};

const POLL: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_millis(200);
/// A pause this long in a loop that turns every few milliseconds means that the computer slept.
const SLEEP: Duration = Duration::from_secs(5);
const MOST_WAITING: usize = 1 << 18;

/// Opens one adapter, the same one each time.
pub type Opener = Box<dyn FnMut(&Settings, Clock) -> Result<Box<dyn Adapter>, Error> + Send>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkCommand {
    /// Only for the opening that it was meant for, so that no frame outlives a disconnect.
    Send {
        frame: Frame,
        opening: u32,
    },
    /// Leave listen-only mode.
    Talk,
    FindBitrate,
    Identify(bool),
}

#[derive(Debug)]
pub enum LinkReport {
    /// Open, or running with new settings.
    Up {
        info: Arc<AdapterInfo>,
        opening: u32,
    },
    /// It could not be opened at all.
    Failed(String),
    Down(String),
    Activity(Vec<(Timestamp, Activity)>),
    SearchEnded {
        found: bool,
    },
    Refused(String),
}

/// Dropping it closes the adapter and waits for that.
pub(crate) struct Link {
    commands: Sender<LinkCommand>,
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Link {
    pub fn start(
        bus: u8,
        opener: Opener,
        settings: Settings,
        may_be_classic: bool,
        clock: Clock,
        reports: Sender<(u8, LinkReport)>,
    ) -> Self {
        let (commands, inbox) = crossbeam_channel::bounded(4096);
        let closing = Arc::new(AtomicBool::new(false));
        let worker = Worker {
            bus,
            opener,
            settings,
            may_be_classic,
            clock,
            inbox,
            reports,
            closing: closing.clone(),
            opening: 0,
            waiting: Vec::new(),
        };
        Self { commands, closing, thread: Some(std::thread::spawn(move || worker.run())) }
    }

    /// Tells whether there was room for it.
    pub fn command(&self, command: LinkCommand) -> bool {
        self.commands.try_send(command).is_ok()
    }

    pub fn close(&self) {
        self.closing.store(true, Relaxed);
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.close();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Worker {
    bus: u8,
    opener: Opener,
    settings: Settings,
    /// An adapter without FD will do.
    may_be_classic: bool,
    clock: Clock,
    inbox: Receiver<LinkCommand>,
    reports: Sender<(u8, LinkReport)>,
    closing: Arc<AtomicBool>,
    opening: u32,
    waiting: Vec<(Timestamp, Activity)>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.report(LinkReport::Failed("the adapter's driver failed inside Padcheck; please report this".into()));
        }
    }
}

impl Worker {
    fn is_closing(&self) -> bool {
        self.closing.load(Relaxed)
    }

    fn report(&self, report: LinkReport) {
        // The station empties this channel for as long as it runs; the time-out covers its end.
        _ = self.reports.send_timeout((self.bus, report), Duration::from_secs(5));
    }

    fn report_up(&self, adapter: &dyn Adapter) {
        self.report(LinkReport::Up { info: Arc::new(adapter.info().clone()), opening: self.opening });
    }

    fn run(mut self) {
        let mut last_obstacle = None;
        while !self.is_closing() {
            match (self.opener)(&self.settings, self.clock) {
                Ok(mut adapter) => {
                    self.opening += 1;
                    self.report_up(adapter.as_ref());
                    let ending = self.serve(adapter.as_mut());
                    let heard = std::mem::take(&mut self.waiting);
                    self.report(LinkReport::Activity(heard));
                    last_obstacle = None;
                    if let Err(error) = ending {
                        self.report(LinkReport::Down(error.to_string()));
                        // An adapter that opens and fails at once must not keep this loop spinning.
                        drop(adapter);
                        std::thread::sleep(RETRY);
                    }
                }
                Err(error) if self.opening == 0 && error.kind() == ErrorKind::Unsupported && self.may_be_classic => {
                    (self.may_be_classic, self.settings.data_bitrate) = (false, None);
                }
                Err(error) if self.opening == 0 => return self.report(LinkReport::Failed(error.to_string())),
                Err(error) => {
                    // It is back but unusable, which the operator can do something about.
                    if error.kind() != ErrorKind::NotFound && last_obstacle.replace(error.kind()) != Some(error.kind())
                    {
                        self.report(LinkReport::Down(error.to_string()));
                    }
                    std::thread::sleep(RETRY);
                }
            }
        }
    }

    fn serve(&mut self, adapter: &mut dyn Adapter) -> Result<(), Error> {
        let mut last_turn = self.clock.now();
        while !self.is_closing() {
            let now = self.clock.now();
            if now.since(std::mem::replace(&mut last_turn, now)) > SLEEP {
                // Adapters leave the bus when USB is suspended, and do not come back by themselves.
                return Err(Error::new(ErrorKind::Disconnected, "the computer was asleep"));
            }
            while let Ok(command) = self.inbox.try_recv() {
                self.obey(command, adapter)?;
                last_turn = self.clock.now();
            }
            adapter.poll(POLL, &mut self.waiting)?;
            self.pass_on();
        }
        Ok(())
    }

    fn pass_on(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let batch = LinkReport::Activity(std::mem::take(&mut self.waiting));
        if let Err(refused) = self.reports.try_send((self.bus, batch))
            && let (_, LinkReport::Activity(batch)) = refused.into_inner()
        {
            self.waiting = batch;
            if self.waiting.len() > MOST_WAITING {
                let frames = |(_, activity): (_, Activity)| match activity {
                    Activity::Frame(..) => 1,
                    Activity::Lost(_, count) => count,
                    _ => 0,
                };
                let lost = self.waiting.drain(MOST_WAITING..).map(frames).fold(0, u32::saturating_add);
                self.waiting.push((self.clock.now(), Activity::Lost(LossCause::StationBacklog, lost)));
            }
        }
    }

    fn obey(&mut self, command: LinkCommand, adapter: &mut dyn Adapter) -> Result<(), Error> {
        match command {
            LinkCommand::Send { frame, opening } => {
                let result = if opening == self.opening { adapter.send(&frame).map_err(Some) } else { Err(None) };
                if result.is_err() {
                    self.waiting.push((self.clock.now(), Activity::Lost(LossCause::NotSent, 1)));
                }
                if let Err(Some(error)) = result
                    && error.kind() == ErrorKind::Disconnected
                {
                    return Err(error);
                }
            }
            LinkCommand::Talk => {
                self.settings.mode = Mode::Normal;
                if adapter.info().settings.mode != Mode::Normal {
                    adapter.configure(&self.settings)?;
                    self.report_up(adapter);
                }
            }
            LinkCommand::FindBitrate => {
                let found = padcheck_drivers::find_bitrate(adapter, &|| self.is_closing())?;
                if let Some(found) = found {
                    self.settings.bitrate = found.bitrate;
                    self.settings.data_bitrate = found.data_bitrate.or(self.settings.data_bitrate);
                }
                adapter.configure(&self.settings)?;
                self.report(LinkReport::SearchEnded { found: found.is_some() });
                self.report_up(adapter);
            }
            LinkCommand::Identify(blink) => {
                if let Err(error) = adapter.identify(blink) {
                    self.report(LinkReport::Refused(error.to_string()));
                }
            }
        }
        Ok(())
    }
}
