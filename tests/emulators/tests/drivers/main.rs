//! The drivers against emulated adapters. Tests that need the Linux guest or python-can are ignored here,
//! and run by `.ci/adapters`.

mod conformance;
mod find_bitrate;
mod gs_usb;
#[cfg(target_os = "linux")]
mod guest;
#[cfg(unix)]
mod python_can;
#[cfg(unix)]
mod slcan;
mod support;
