//! Ctrl-C and termination signals only raise a flag, so that adapters are closed and recordings finished on the way out.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static SIGNALS: AtomicU32 = AtomicU32::new(0);
static WAKER: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();

/// The way out for someone whose disk or adapter hangs.
const SIGNALS_UNTIL_FORCED_EXIT: u32 = 4;

pub fn catch_signals() {
    let result = ctrlc::set_handler(|| {
        INTERRUPTED.store(true, Relaxed);
        WAKER.get().inspect(|wake| wake());
        if SIGNALS.fetch_add(1, Relaxed) + 1 >= SIGNALS_UNTIL_FORCED_EXIT {
            std::process::exit(130);
        }
    });
    if let Err(error) = result {
        tracing::error!("Ctrl-C will end the program without closing the adapter: {error}");
    }
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// How many have come so far.
pub fn signals() -> u32 {
    SIGNALS.load(Relaxed)
}

/// Has `wake` called at each signal, for a main loop that sleeps.
pub fn on_interrupt(wake: Box<dyn Fn() + Send + Sync>) {
    _ = WAKER.set(wake);
}
