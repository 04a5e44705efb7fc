//! What a checkout found: the findings, the verdict that follows from them, and the page that shows them.
//!
//! It does not know how they were found. Internal to Padcheck: nothing here is a stable interface.

mod html;
mod report;

pub use report::*;
