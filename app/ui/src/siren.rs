//! Calls a person to an alarm. It has a thread of its own, as a window that is covered or minimised may not be drawn.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};
use padcheck_model::{EventKind, Severity};
use padcheck_station::situation::{SharedSituation, Situation};
use padcheck_workspace::Level;

const LOOK_PERIOD: Duration = Duration::from_millis(100);
/// An alarm sounds again and again until it is acknowledged. A warning sounds once, and no more often than this.
const REPEAT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    Warning,
    Alarm,
}

/// The ways to a person that do not need the window to be drawn.
#[derive(Clone)]
pub struct Alerts {
    /// Returns once it has been played, or says why it cannot be.
    pub sound: Arc<dyn Fn(Urgency) -> Result<(), String> + Send + Sync>,
    /// Has the system mark the window, as by a flashing task bar button.
    pub attention: Arc<dyn Fn(Urgency) + Send + Sync>,
}

impl Default for Alerts {
    /// Silent ones.
    fn default() -> Self {
        Self { sound: Arc::new(|_| Ok(())), attention: Arc::new(|_| {}) }
    }
}

#[derive(Default)]
struct Shared {
    /// It lasts until the program ends and no longer, so that nobody finds it so the next day.
    is_muted: AtomicBool,
    failure: Mutex<Option<String>>,
}

enum Order {
    Watch(Option<SharedSituation>),
    Test,
}

pub struct Siren {
    shared: Arc<Shared>,
    orders: Sender<Order>,
}

/// What has come since the event numbered `first`, or still stands unacknowledged.
fn urgency(situation: &Situation, first: u64) -> Option<Urgency> {
    let is_connected = situation.live.as_ref().is_some_and(|live| !live.role.has_ended());
    let stands = situation.alarms.iter().any(|alarm| alarm.level == Level::Critical && !alarm.acknowledged)
        || situation.events.standing_alarms().len() > 0
        || situation.events.complaints().iter().any(|complaint| complaint.event.severity >= Severity::Error);
    let new = situation.events.since(first).filter_map(|event| match event.kind {
        // The second is a connection that has failed.
        _ if event.is_alarming() || (event.severity == Severity::Error && !is_connected) => Some(Urgency::Alarm),
        EventKind::Limit | EventKind::Status if event.severity == Severity::Warning => Some(Urgency::Warning),
        _ => None,
    });
    new.chain((stands && is_connected).then_some(Urgency::Alarm)).max()
}

impl Siren {
    pub fn start(alerts: Alerts) -> Self {
        let ((orders, inbox), shared) = (crossbeam_channel::unbounded(), Arc::new(Shared::default()));
        let siren = Self { shared: shared.clone(), orders };
        std::thread::spawn(move || {
            let sound = |urgency: Urgency| {
                let failure = (alerts.sound)(urgency).err();
                _ = shared.failure.lock().map(|mut known| *known = failure);
            };
            let (mut watched, mut first, mut last): (Option<SharedSituation>, u64, Option<(Instant, Urgency)>) =
                (None, 0, None);
            loop {
                match inbox.recv_timeout(if watched.is_some() { LOOK_PERIOD } else { Duration::MAX }) {
                    Ok(Order::Watch(situation)) => (watched, first, last) = (situation, 0, None),
                    Ok(Order::Test) => sound(Urgency::Alarm),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                let due = watched
                    .as_ref()
                    .map(|situation| situation.read())
                    .and_then(|situation| urgency(&situation, std::mem::replace(&mut first, situation.events.total())));
                if let Some(urgency) =
                    due.filter(|now| last.is_none_or(|(time, before)| *now > before || time.elapsed() >= REPEAT))
                {
                    last = Some((Instant::now(), urgency));
                    (alerts.attention)(urgency);
                    if !shared.is_muted.load(Relaxed) {
                        sound(urgency);
                    }
                }
            }
        });
        siren
    }

    /// The situation of a connection. A file raises nobody.
    pub fn watch(&self, situation: Option<SharedSituation>) {
        _ = self.orders.send(Order::Watch(situation));
    }

    pub fn test(&self) {
        _ = self.orders.send(Order::Test);
    }

    pub fn mute(&self, is_muted: bool) {
        self.shared.is_muted.store(is_muted, Relaxed);
    }

    pub fn is_muted(&self) -> bool {
        self.shared.is_muted.load(Relaxed)
    }

    /// Why the last sound was not played, if it was not.
    pub fn failure(&self) -> Option<String> {
        self.shared.failure.lock().ok()?.clone()
    }
}
