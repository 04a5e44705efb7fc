//! Signs of life, and how long a node's own rhythm lets it be quiet.

use std::time::Duration;

use padcheck_model::{Rhythm, Timestamp};

const REPORT_PERIOD: Duration = Duration::from_millis(200);

/// Thins a node's frames out to the few a second that are reported as signs of life.
#[derive(Default)]
pub(crate) struct Pulse(Option<Timestamp>);

impl Pulse {
    #[inline]
    pub fn is_due(&mut self, time: Timestamp) -> bool {
        let is_due = self.0.is_none_or(|last| time.since(last) >= REPORT_PERIOD);
        self.0 = if is_due { Some(time) } else { self.0 };
        is_due
    }
}

/// The time after which even the node's fastest message is overdue. Zero for a node that sends none unasked.
pub(crate) fn patience<'a>(messages: impl Iterator<Item = &'a Rhythm>) -> Duration {
    let (known, unknown): (Vec<&Rhythm>, Vec<&Rhythm>) = messages.partition(|rhythm| rhythm.period().is_some());
    let rhythms = if known.is_empty() { unknown } else { known };
    rhythms.into_iter().map(Rhythm::alarm_patience).min().unwrap_or_default()
}
