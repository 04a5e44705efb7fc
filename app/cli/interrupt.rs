//! Ctrl-C and termination signals only raise a flag, so that adapters are closed and recordings finished on the way out.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static SIGNALS: AtomicU32 = AtomicU32::new(0);
static LISTENERS: Mutex<Vec<Box<dyn Fn() + Send + Sync>>> = Mutex::new(Vec::new());

/// The way out for someone whose disk or adapter hangs.
const SIGNALS_UNTIL_FORCED_EXIT: u32 = 4;

pub fn catch_signals() {
    let result = keeping_nohup(|| {
        ctrlc::set_handler(|| {
            INTERRUPTED.store(true, Relaxed);
            if let Ok(listeners) = LISTENERS.lock() {
                listeners.iter().for_each(|listener| listener());
            }
            if SIGNALS.fetch_add(1, Relaxed) + 1 >= SIGNALS_UNTIL_FORCED_EXIT {
                std::process::exit(130);
            }
        })
    });
    if let Err(error) = result {
        tracing::error!("Ctrl-C will end the program without closing the adapter: {error}");
    }
}

/// `nohup` starts a program with the hang-up signal ignored, and `catch` would undo that.
#[cfg(unix)]
#[expect(unsafe_code)]
fn keeping_nohup<T>(catch: impl FnOnce() -> T) -> T {
    // SAFETY: this sets no handler of our own, and nothing else in the program touches this signal.
    let ignore = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let (was_ignored, result) = (ignore() == libc::SIG_IGN, catch());
    if was_ignored {
        ignore();
    }
    result
}

#[cfg(not(unix))]
fn keeping_nohup<T>(catch: impl FnOnce() -> T) -> T {
    catch()
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// How many have come so far.
pub fn signals() -> u32 {
    SIGNALS.load(Relaxed)
}

/// Has `listener` called at each signal, for what must not wait for a main loop that sleeps or whose output is blocked.
/// If a signal has come already, it is called at once.
pub fn on_interrupt(listener: Box<dyn Fn() + Send + Sync>) {
    if let Ok(mut listeners) = LISTENERS.lock() {
        if is_interrupted() {
            listener();
        }
        listeners.push(listener);
    }
}
