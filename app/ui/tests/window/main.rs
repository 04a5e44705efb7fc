//! The window, driven as a person with a screen reader would: by the names of its widgets.

mod about;
mod checkout;
mod files;
mod live;
mod panes;
mod pictures;
mod protocols;
mod rules;
mod window;
