//! Starting drafts and checkouts, and following them.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_checklist::ChecklistFile;
use padcheck_checkout::{Checkout, DraftJob, Feed, RunOptions};
use padcheck_decoding::DecodingOptions;
use padcheck_model::ProtocolKind;
use padcheck_report::{Report, Verdict};

use super::App;
use crate::intent::{CheckoutIntent, Intent};
use crate::session::Session;

const BUSY: &str = "A checkout or a draft is under way. Let it end, or abort it, first.";

impl App {
    pub(super) fn use_checkout(&mut self, intent: CheckoutIntent) -> Result<(), String> {
        match intent {
            CheckoutIntent::Run | CheckoutIntent::Draft if self.desk.is_busy() => return Err(BUSY.into()),
            CheckoutIntent::Run => {
                // A run that cannot start must not leave the last GO on the screen.
                (self.desk.run, self.desk.report) = (None, None);
                // It may have been edited since it was opened.
                if let Some(path) = self.desk.file.as_ref().and_then(|file| file.path.clone()) {
                    self.desk.file = Some(load(&path)?);
                }
                let file = self.desk.file.clone().ok_or("Open or draft a checklist first.")?;
                let options = RunOptions { operator: self.desk.operator.clone(), ..RunOptions::default() };
                (self.desk.run, self.desk.draft) = (Some(Checkout::start(self.feed()?, file, options)), None);
            }
            CheckoutIntent::Draft => self.desk.drafting = Some(DraftJob::start(self.feed()?, Default::default())),
            CheckoutIntent::DropDraft => (self.desk.drafting, self.desk.draft) = (None, None),
            CheckoutIntent::Operator(name) => self.desk.operator = name,
            CheckoutIntent::OnRun(intent) => _ = self.desk.run.as_ref().map(|run| run.act(intent)),
        }
        self.follow_checkout();
        Ok(())
    }

    fn feed(&self) -> Result<Feed, String> {
        let rules = self.document.rules.clone();
        match &self.session {
            Session::Live { station, .. } if self.session.live().is_some() => Ok(Feed::live(station, rules)),
            Session::Replay(file) => {
                // A file that was just opened stands at its end, where nothing is left to check.
                let (situation, position) = (file.replay.situation().read(), self.time.position());
                let is_at_end = position >= situation.now || situation.file.as_ref().is_some_and(|file| !file.loaded);
                let skip = if is_at_end { Duration::ZERO } else { position.since(situation.start) };
                let options = DecodingOptions { rules: Some(rules), ..file.decoding.clone() };
                Feed::file(&file.path, &options, skip).map_err(|error| error.to_string())
            }
            _ => Err("Connect to a vehicle, or open a recording, first.".into()),
        }
    }

    pub(super) fn open_checklist(&mut self, path: &Path) -> Result<(), String> {
        if self.desk.is_busy() {
            return Err(BUSY.into());
        }
        self.desk.file = Some(load(path)?);
        (self.desk.run, self.desk.report, self.desk.draft) = (None, None, None);
        Ok(())
    }

    pub(super) fn save_draft(&mut self, path: &Path) -> Result<(), String> {
        self.desk.draft.as_ref().ok_or("There is no draft to save.")?.save(path).map_err(|error| error.to_string())?;
        self.open_checklist(path)
    }

    pub(super) fn save_report(&mut self, path: &Path) -> Result<(), String> {
        let report =
            self.desk.report.as_ref().filter(|it| it.phase.has_ended()).ok_or("The checkout has not ended.")?;
        let saved = Report { operator: self.desk.operator.clone(), ..Report::clone(report) }.save(path);
        self.apply(Intent::outcome(saved.map(|()| format!("Saved {}", path.display()))));
        Ok(())
    }

    pub(super) fn follow_checkout(&mut self) {
        if let Some(report) = self.desk.run.as_ref().map(Checkout::report) {
            self.take_report(report);
        }
        if let Some(result) = self.desk.drafting.as_ref().and_then(DraftJob::poll) {
            self.desk.drafting = None;
            match result {
                Ok(draft) => self.desk.draft = Some(draft),
                Err(cause) => self.apply(Intent::error(format!("No checklist was drafted: {cause}"))),
            }
        }
        // An action on a run that has ended can take it up again, a moment later.
        if self.desk.is_busy() || self.desk.run.is_some() {
            self.ctx.request_repaint_after(Duration::from_millis(if self.desk.is_busy() { 50 } else { 500 }));
        }
    }

    /// The pane may be out of sight, and what a failed run left changed must not be.
    fn take_report(&mut self, report: Arc<Report>) {
        if self.desk.is_running() && report.verdict == Some(Verdict::NoGo) && !report.left_changed.is_empty() {
            let left: Vec<&str> = report.left_changed.iter().map(|left| left.text.as_str()).collect();
            self.apply(Intent::error(format!("Left changed by the checkout: {}", left.join(". "))));
        }
        self.desk.report = Some(report);
    }

    /// Aborts what is running, and waits for its clean-up. The report stays, so that it can still be saved.
    pub(super) fn end_checkout(&mut self) {
        self.desk.drafting = None;
        if let Some(run) = self.desk.run.take() {
            self.take_report(run.close());
        }
    }

    /// The demo brings its own checklist, unless the operator has opened one, and takes it away again.
    pub(super) fn offer_demo_checklist(&mut self, demo: Option<ProtocolKind>) {
        if self.desk.file.as_ref().is_none_or(|file| file.path.is_none()) {
            self.desk.file = demo.and_then(ChecklistFile::demo).map(Arc::new);
        }
    }
}

fn load(path: &Path) -> Result<Arc<ChecklistFile>, String> {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    ChecklistFile::load(&path).map(Arc::new).map_err(|error| error.to_string())
}
