use crossbeam_channel::Sender;

/// Keeps the computer from sleeping for as long as it lives.
///
/// The request is made and held on a thread of its own, as asking the desktop can take any time.
pub(super) struct Awake(#[expect(dead_code, reason = "dropping it ends the thread")] Sender<()>);

impl Awake {
    pub fn keep() -> Self {
        let (guard, released) = crossbeam_channel::bounded(0);
        std::thread::spawn(move || {
            let mut request = keepawake::Builder::default();
            request
                .idle(true)
                .reason("Serving or recording a CAN bus")
                .app_name("Padcheck")
                .app_reverse_domain("padcheck.Padcheck");
            match request.create() {
                Ok(_held) => _ = released.recv(),
                Err(error) => tracing::info!("the computer cannot be kept awake: {error}"),
            }
        });
        Self(guard)
    }
}
