//! Which failure gives which exit status.

use std::process::ExitCode;

use padcheck_model::text::printable;

use crate::output::note;

/// The vehicle said no, which is exit status 1. Every other error is status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct VehicleSaidNo(pub String);

#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

pub fn vehicle_said_no(text: impl Into<String>) -> anyhow::Error {
    VehicleSaidNo(text.into()).into()
}

pub fn report(error: &anyhow::Error) -> ExitCode {
    let lines: Vec<String> = format!("{error:#}").lines().map(printable).collect();
    note(format_args!("padcheck: {}", lines.join("\n")));
    ExitCode::from(match () {
        _ if error.is::<VehicleSaidNo>() => 1,
        _ if error.is::<Interrupted>() => 130,
        _ => 2,
    })
}
