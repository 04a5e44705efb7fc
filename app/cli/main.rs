//! The `padcheck` program: reads the command line, and runs a command or the window.

mod commands;
mod console;
mod crash;
mod facts;
mod failure;
mod interrupt;
mod options;
mod output;
mod session;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;

fn after_help() -> String {
    let adapters = padcheck_drivers::Driver::ALL.iter().map(|driver| (driver.form, driver.description));
    let sources = [("demo", "a simulated vehicle")]
        .into_iter()
        .chain(adapters)
        .chain([("FILE", "a recording, or another program's log")]);
    let lines: String = sources.map(|(form, description)| format!("  {form:<28}{description}\n")).collect();
    format!("SOURCE is one of:\n{lines}\n{DETAILS}")
}

const DETAILS: &str = "\
Exit status:
  0  done
  1  the vehicle said no: NO-GO, a write refused, altered or unanswered, a difference, no node found, another server
  2  bad usage, a bad file, or no adapter

Examples:
  padcheck demo
  padcheck nodes slcan:COM3 --data-bitrate 5M
  padcheck set gs_usb: EngineECU.igniter_ms=800
  padcheck record socketcan:can0 -o hotfire.mcap
  padcheck export hotfire.mcap -o hotfire.csv";

/// A CAN FD field tool for rocket teams. Without a command, it opens the window.
#[derive(Parser)]
#[command(name = "padcheck", version, args_conflicts_with_subcommands = true, after_help = after_help(), max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Option<commands::Command>,
    #[command(flatten)]
    window: commands::window::Args,
}

fn main() -> ExitCode {
    crash::log_panics();
    let cli = Cli::try_parse().unwrap_or_else(|error| {
        if console::is_missing() && error.use_stderr() {
            padcheck_ui::show_error(&error.to_string());
        }
        error.exit()
    });
    let level =
        std::env::var("PADCHECK_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(tracing::Level::ERROR);
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).init();
    interrupt::catch_signals();
    match cli.command {
        Some(command) => command.run().map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS),
        None => commands::window::run(cli.window),
    }
}

/// Whether a person is there to answer a question.
fn is_interactive() -> bool {
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}
