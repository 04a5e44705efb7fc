//! The threads on which runs and drafts go on, whatever the window does. The station never waits for them.

use std::sync::Arc;
use std::thread::JoinHandle;

use padcheck_model::Refusal;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};
use padcheck_checklist::ChecklistFile;
use padcheck_report::{Phase, Report};
use parking_lot::Mutex;

use super::draft::{Draft, DraftOptions, Drafting, Progress};
use super::feed::{Feed, TICK};
use super::run::{Decision, Run, RunOptions};

/// A run on its own thread. Dropping this aborts the run, and waits for its clean-up.
pub struct Checkout {
    actions: Option<Arc<Sender<Decision>>>,
    report: Arc<Mutex<Arc<Report>>>,
    thread: Option<JoinHandle<()>>,
}

/// Whatever ends the thread, a panic too, the report must not go on saying that it runs.
struct Epitaph(Arc<Mutex<Arc<Report>>>);

impl Drop for Epitaph {
    fn drop(&mut self) {
        let mut shared = self.0.lock();
        if !shared.phase.has_ended() || std::thread::panicking() {
            let report = Arc::make_mut(&mut shared);
            report.phase = Phase::Finished;
            report.aborted = Some("the checkout failed inside Padcheck, with no clean-up; please report this".into());
            report.judge();
        }
    }
}

impl Checkout {
    pub fn start(mut feed: Feed, file: Arc<ChecklistFile>, options: RunOptions) -> Self {
        let new_run =
            move |feed: &Feed| Run::new(file.clone(), feed.rules.clone(), options.clone(), &feed.situation.read());
        let mut run = new_run(&feed);
        let report = Arc::new(Mutex::new(Arc::new(run.report().clone())));
        let (actions, inbox) = crossbeam_channel::unbounded();
        let shared = Epitaph(report.clone());
        let thread = std::thread::spawn(move || {
            if !feed.is_live() {
                while inbox.is_empty() && inbox.try_recv() != Err(TryRecvError::Disconnected) && feed.skip() {}
                run = new_run(&feed);
            }
            drive(run, feed, &inbox, &shared);
        });
        Self { actions: Some(Arc::new(actions)), report, thread: Some(thread) }
    }

    /// Never waits.
    pub fn act(&self, action: Decision) {
        _ = self.actions.as_ref().map(|actions| actions.send(action));
    }

    /// A way to act from another thread, which does not keep the run alive.
    pub fn remote(&self) -> impl Fn(Decision) + Send + Sync + use<> {
        let actions = self.actions.as_ref().map(Arc::downgrade).unwrap_or_default();
        move |action| _ = actions.upgrade().map(|actions| actions.send(action))
    }

    pub fn report(&self) -> Arc<Report> {
        self.report.lock().clone()
    }

    /// Aborts the run if it has not ended, waits for its clean-up, and gives the last report.
    pub fn close(self) -> Arc<Report> {
        let report = self.report.clone();
        drop(self);
        report.lock().clone()
    }
}

impl Drop for Checkout {
    fn drop(&mut self) {
        self.actions = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn drive(mut run: Run, mut feed: Feed, inbox: &Receiver<Decision>, shared: &Epitaph) {
    loop {
        let phase = &run.report().phase;
        let is_idle = phase.has_ended();
        let pause = match () {
            _ if is_idle => 10 * TICK,
            _ if feed.is_live() || *phase == Phase::Paused => TICK,
            _ => Duration::ZERO,
        };
        let received = inbox.recv_timeout(pause);
        let is_last = is_idle && received == Err(RecvTimeoutError::Disconnected);
        let action = match received {
            Ok(action) => Some(action),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) if is_idle => None,
            Err(RecvTimeoutError::Disconnected) => {
                std::thread::sleep(pause);
                Some(Decision::Abort("the checkout was closed".into()))
            }
        };
        if pause.is_zero() {
            feed.advance();
        }
        let situation = feed.situation.read();
        action.into_iter().chain(inbox.try_iter()).for_each(|action| run.act(action, &situation));
        let commands = run.tick(&situation);
        drop(situation);
        feed.send(commands);
        *shared.0.lock() = Arc::new(run.report().clone());
        if is_last {
            return;
        }
    }
}

/// A draft being made on its own thread. Dropping this ends that.
pub struct DraftJob {
    result: Receiver<Result<Draft, Refusal>>,
    progress: Arc<Mutex<Progress>>,
}

impl DraftJob {
    pub fn start(mut feed: Feed, options: DraftOptions) -> Self {
        let ((done, result), progress) = (crossbeam_channel::bounded(1), Arc::new(Mutex::new(Progress::default())));
        let owner = Arc::downgrade(&progress);
        std::thread::spawn(move || {
            while owner.strong_count() > 0 && feed.skip() {}
            let mut drafting = Drafting::new(feed.rules.clone(), options, &feed.situation.read());
            while let Some(progress) = owner.upgrade() {
                *progress.lock() = drafting.progress().clone();
                if let Some(result) = drafting.tick(&feed.situation.read()) {
                    _ = done.send(result);
                    return;
                }
                if feed.is_live() { std::thread::sleep(TICK) } else { feed.advance() }
            }
        });
        Self { result, progress }
    }

    pub fn progress(&self) -> Progress {
        self.progress.lock().clone()
    }

    /// The draft, or why there is none. It is given once.
    pub fn poll(&self) -> Option<Result<Draft, Refusal>> {
        match self.result.try_recv() {
            Err(TryRecvError::Disconnected) => Some(Err("drafting failed inside Padcheck; please report this".into())),
            result => result.ok(),
        }
    }
}
