//! The drivers against a real kernel: its USB stack, its gs_usb and serial drivers, and can-utils.

mod socketcan;
mod usb;
