//! The field checkout: drafts a checklist from a healthy vehicle, and runs one.
//!
//! [`Run`] and [`Drafting`] are state machines with no I/O and no clock. They read a situation and give commands.
//! [`Checkout`] and [`DraftJob`] drive them on threads of their own, so that neither waits for a window.
//!
//! It knows no protocol, and reaches the bus only by the station's commands. Internal to Padcheck: nothing here is a
//! stable interface.

mod background;
mod counting;
mod draft;
mod feed;
mod names;
mod plan;
mod purpose;
mod run;
mod series;
mod steps;
#[cfg(test)]
mod tests;

pub use background::{Checkout, DraftJob};
pub use draft::{Draft, DraftOptions, Drafting, Progress};
pub use feed::Feed;
pub use run::{Decision, Run, RunOptions};
pub use steps::Answer;
