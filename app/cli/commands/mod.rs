//! One file a command.

mod action;
mod adapters;
mod check;
mod checklist;
mod completions;
mod export;
mod get;
mod info;
mod nodes;
mod params;
mod record;
mod simulate;
mod tools;
pub mod window;
mod write;

use anyhow::Result;

/// Ends the help of each command that acts as the server.
const HEARTBEATS: &str = "\
As the server, Padcheck first listens for 1.5 s for another server, and then sends heartbeats (LiquidCAN only).
The heartbeats end with this command, and the nodes then go to their safe state.";

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the CAN adapters that are plugged in, with what each can do
    ///
    /// It opens no serial port, and puts no adapter on a bus.
    Adapters(adapters::Args),
    /// List the nodes with their fields and values
    #[command(after_help = HEARTBEATS)]
    Nodes(nodes::Args),
    /// Print the values of fields
    #[command(after_help = HEARTBEATS)]
    Get(get::Args),
    /// Write parameters, and print what the node confirmed
    ///
    /// Every value is checked before the first is sent. They go out in order, and after one that is not confirmed
    /// the rest are not sent.
    #[command(after_help = HEARTBEATS)]
    Set(write::SetArgs),
    /// Lock parameters against changes
    #[command(after_help = HEARTBEATS)]
    Lock(write::LockArgs),
    /// Unlock parameters
    #[command(after_help = HEARTBEATS)]
    Unlock(write::LockArgs),
    /// Save, compare or apply a set of parameter values
    #[command(subcommand, after_help = HEARTBEATS)]
    Params(params::Command),
    /// List or run what a node or a bus offers beyond parameters, such as a restart or a firmware update
    #[command(after_help = HEARTBEATS)]
    Action(action::Args),
    /// Record every frame to an MCAP file, until Ctrl-C or for a given time
    #[command(after_help = HEARTBEATS)]
    Record(record::Args),
    /// Tell what a recording or a log holds: duration, nodes, counts, losses and damage
    #[command(after_help = info::after_help())]
    Info(info::Args),
    /// Write a recording or a log as a table of values, a log or a trimmed recording
    #[command(after_help = export::after_help())]
    Export(export::Args),
    /// Send one raw frame, as the server. It bypasses bounds and hazard marks
    #[command(after_help = HEARTBEATS)]
    Send(tools::SendArgs),
    /// Find a bus's bit rates by listening only, and print them as options
    FindBitrate(tools::AdapterArgs),
    /// Blink an adapter's lights, to tell which one it is
    Identify(tools::AdapterArgs),
    /// Watch a healthy vehicle, and draft a checklist that only reads
    ///
    /// It watches for 5 s, or until the slowest field has sent ten samples, but for at most 60 s.
    #[command(after_help = HEARTBEATS)]
    Checklist(checklist::Args),
    /// Run a checklist. Exit status 0 for GO, and 1 for NO-GO
    ///
    /// Ctrl-C aborts the run, puts back what a step is moving, and runs the clean-up. Without a terminal, a step for a
    /// person fails. Against a recording, the steps that write or ask are skipped.
    #[command(after_help = HEARTBEATS)]
    Check(check::Args),
    /// Play the demo vehicle's nodes on a real adapter, until Ctrl-C
    ///
    /// For trying a second computer or another server. Never use it on a vehicle's bus: it sends as nodes 3 to 6.
    Simulate(simulate::Args),
    /// Print the script that completes commands and options in a shell
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Adapters(args) => adapters::run(&args),
            Self::Nodes(args) => nodes::run(&args),
            Self::Get(args) => get::run(&args),
            Self::Set(args) => write::set(&args),
            Self::Lock(args) => write::lock(&args, true),
            Self::Unlock(args) => write::lock(&args, false),
            Self::Params(command) => params::run(&command),
            Self::Action(args) => action::run(&args),
            Self::Record(args) => record::run(&args),
            Self::Info(args) => info::run(&args),
            Self::Export(args) => export::run(&args),
            Self::Send(args) => tools::send(&args),
            Self::FindBitrate(args) => tools::find_bitrate(args),
            Self::Identify(args) => tools::identify(args),
            Self::Checklist(args) => checklist::run(&args),
            Self::Check(args) => check::run(&args),
            Self::Simulate(args) => simulate::run(&args),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
