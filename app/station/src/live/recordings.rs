//! Starts and stops a connection's recordings, and tells the operator what becomes of them.

use std::path::PathBuf;
use std::time::Duration;

use padcheck_model::{Activity, Event, EventKind, LossCause, Rows, Severity, Timestamp, text};

use super::engine::Engine;
use super::recorder::Recorder;
use crate::situation::{RecordingState, RecordingStatus};

const LITTLE_TIME_LEFT: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Recordings {
    /// It starts once the adapters are open, so that a failed connection leaves no file.
    pub wanted: Option<PathBuf>,
    /// The last is the present one; any before it are finishing.
    recorders: Vec<Watched>,
    status: Option<RecordingStatus>,
}

struct Watched {
    recorder: Recorder,
    warned_of_space: bool,
    warned_of_stall: bool,
}

impl Recordings {
    pub fn stop(&mut self) {
        self.wanted = None;
        self.recorders.iter_mut().for_each(|watched| watched.recorder.stop());
    }

    pub fn status(&self) -> Option<RecordingStatus> {
        self.status.clone()
    }

    /// Hands the engine's records to the recorder.
    pub fn feed(&mut self, now: Timestamp, engine: &mut Engine) {
        if self.recorders.is_empty() && self.wanted.is_some() && !engine.is_open() {
            // What the first adapters hear while the last one opens belongs in the recording too.
            return;
        }
        let starting = self.wanted.take_if(|_| engine.is_open());
        let is_first = starting.is_some() && self.status.is_none() && !engine.has_dropped_records;
        let mut records = std::mem::take(&mut engine.records);
        let (mut rows, tables_changed) = (std::mem::take(&mut engine.rows), std::mem::take(&mut engine.tables_changed));
        if let Some(Watched { recorder, .. }) = self.recorders.last() {
            if tables_changed {
                recorder.name_tables(engine.vehicle());
            }
            if std::mem::take(&mut engine.setup_changed) {
                recorder.write_setup(now, engine.setup());
            }
            for (count, bus) in recorder
                .write(std::mem::take(&mut records), std::mem::take(&mut rows))
                .into_iter()
                .zip(0..)
                .filter(|(count, _)| *count > 0)
            {
                engine.note(now, bus, Activity::Lost(LossCause::RecorderBacklog, count));
            }
        }
        engine.has_dropped_records |= !is_first && !records.is_empty();
        if let Some(path) = starting {
            self.stop();
            engine.setup_changed = false;
            let recorder = Recorder::start(path.clone(), engine.setup());
            recorder.name_tables(engine.vehicle());
            let (records, rows) = if is_first { (records, rows) } else { (engine.descriptions(now), Rows::default()) };
            recorder.write(records, rows);
            engine.say(0, Event::new(now, Severity::Info, EventKind::File, format!("Recording to {}", path.display())));
            self.status = Some(recorder.status());
            self.recorders.push(Watched { recorder, warned_of_space: false, warned_of_stall: false });
        }
    }

    pub fn check(&mut self, now: Timestamp, engine: &mut Engine) {
        let mut say = |severity, text: String| engine.say(0, Event::new(now, severity, EventKind::File, text));
        self.recorders.retain_mut(|watched| {
            let status = watched.recorder.status();
            if let Some(left) = status.time_left.filter(|left| *left < LITTLE_TIME_LEFT)
                && !std::mem::replace(&mut watched.warned_of_space, true)
            {
                say(
                    Severity::Alarm,
                    format!(
                        "The disk will be full in about {}. Free some space, or record elsewhere",
                        text::duration(left)
                    ),
                );
            }
            if status.stalled.is_some() && !std::mem::replace(&mut watched.warned_of_stall, true) {
                say(
                    Severity::Alarm,
                    "The disk is not taking the recording; it waits in memory for now. Record elsewhere if this lasts"
                        .into(),
                );
            }
            match &status.state {
                RecordingState::Recording => {}
                RecordingState::Finished => {
                    say(Severity::Info, format!("Recorded {} ({})", status.path.display(), text::size(status.size)))
                }
                RecordingState::Failed(cause) => {
                    say(Severity::Alarm, format!("Recording has stopped: {cause}. The bus work goes on"))
                }
            }
            let goes_on = status.state == RecordingState::Recording;
            if self.status.as_ref().is_none_or(|shown| shown.path == status.path) {
                self.status = Some(status);
            }
            goes_on
        });
    }

    pub fn finish(&mut self, now: Timestamp, engine: &mut Engine) {
        self.wanted = None;
        self.feed(now, engine);
        self.recorders.iter_mut().for_each(|watched| watched.recorder.wait());
        self.check(now, engine);
    }
}
