use crossbeam_channel::Sender;

const REASON: &str = "Serving or recording a CAN bus";

/// Keeps the computer from sleeping, and on macOS the program from napping, for as long as it lives.
///
/// The request is made and held on a thread of its own, as asking the desktop can take any time.
pub(super) struct Awake(#[expect(dead_code, reason = "dropping it ends the thread")] Sender<()>);

impl Awake {
    pub fn keep() -> Self {
        let (guard, released) = crossbeam_channel::bounded(0);
        std::thread::spawn(move || {
            #[cfg(target_os = "macos")]
            let _activity = forbid_app_nap();
            let mut request = keepawake::Builder::default();
            request.idle(true).reason(REASON).app_name("Padcheck").app_reverse_domain("padcheck.Padcheck");
            let _held =
                request.create().inspect_err(|error| tracing::info!("the computer cannot be kept awake: {error}"));
            _ = released.recv();
        });
        Self(guard)
    }
}

/// App Nap puts off the timers of a hidden window by seconds, heartbeats included. Dropping the result allows it again.
#[cfg(target_os = "macos")]
fn forbid_app_nap() -> impl Sized {
    use objc2_foundation::{NSActivityOptions, NSProcessInfo, NSString};

    let options = NSActivityOptions::UserInitiated | NSActivityOptions::LatencyCritical;
    NSProcessInfo::processInfo().beginActivityWithOptions_reason(options, &NSString::from_str(REASON))
}
