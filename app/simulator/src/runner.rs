use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use padcheck_drivers::{Activity, Adapter, Clock, Direction, Error, ErrorKind};

use crate::Simulation;

const STEP: Duration = Duration::from_millis(2);
/// Room for every node's registration at once. Beyond it, frames are lost, as they are in a real node.
const BACKLOG: usize = 512;

/// Plays a simulation on an adapter until `stop` is set or the adapter fails.
pub fn play(simulation: &mut dyn Simulation, adapter: &mut dyn Adapter, stop: &AtomicBool) -> Result<(), Error> {
    let clock = Clock::start();
    let (mut heard, mut new, mut backlog) = (Vec::new(), Vec::new(), VecDeque::new());
    while !stop.load(Ordering::Relaxed) {
        adapter.poll(STEP, &mut heard)?;
        let now = clock.now();
        for (_, activity) in heard.drain(..) {
            if let Activity::Frame(frame, Direction::Received) = activity {
                simulation.receive(now, &frame, &mut new);
            }
        }
        simulation.tick(now, &mut new);
        backlog.extend(new.drain(..));
        backlog.truncate(BACKLOG);
        while let Some(frame) = backlog.front() {
            match adapter.send(frame) {
                Ok(()) => _ = backlog.pop_front(),
                Err(error) if error.kind() == ErrorKind::QueueFull => break,
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}

/// A simulation on a thread of its own, which ends when this is dropped.
pub struct Running {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<(), Error>>>,
}

impl Running {
    pub fn start(mut simulation: Box<dyn Simulation>, mut adapter: Box<dyn Adapter>) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let thread = std::thread::spawn({
            let stop = stop.clone();
            move || play(simulation.as_mut(), adapter.as_mut(), &stop)
        });
        Self { stop, thread: Some(thread) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}
