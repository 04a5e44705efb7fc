//! The program through each driver. Tests that need the Linux guest are ignored here, and run by `.ci/adapters`.
#![cfg(unix)]

mod commands;
#[cfg(target_os = "linux")]
mod guest;
mod main_job;
mod slcan;
mod support;
