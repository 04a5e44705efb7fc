//! The fixed parts of the window, around the panes.

mod events;
mod menus;
mod strip;
mod time_bar;
mod top_bar;
mod tree;

pub use events::EventList;
pub use strip::Strip;
pub use time_bar::time_bar;
pub use top_bar::TopBar;
pub use tree::NodeTree;
