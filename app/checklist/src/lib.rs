//! The checklist file: its steps, what makes one valid, and the files that it names.
//!
//! It runs nothing, and knows no station. Internal to Padcheck: nothing here is a stable interface.

mod file;
mod format;

pub use file::ChecklistFile;
pub use format::*;
