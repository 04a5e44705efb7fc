//! Files as people save them: text in any encoding, RON with line numbers and comments, atomic saving, and the folders.
//!
//! It knows no kind of file in particular, and nothing of buses. Internal to Padcheck: nothing here is a stable interface.

mod atomic;
mod config_file;
mod error;
pub mod folders;
mod input;
mod ron_layout;
pub mod text;

pub use atomic::{AtomicFile, atomic_write, sync_folder_of};
pub use config_file::{ConfigFile, FileError, FileFault, Stamp, line_naming, one_line, read_text};
pub use error::Error;
pub use input::Input;
