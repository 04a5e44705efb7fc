use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use padcheck_decoding::DecodingOptions;
use padcheck_station::Source;
use padcheck_ui::{Failure, Launch, Program, Start, show_error};
use padcheck_workspace::{Rules, Workspace};

use crate::options::Connecting;
use crate::{console, crash, facts, failure, interrupt};

#[derive(clap::Args)]
pub struct Args {
    /// A source to connect to or open, or a workspace to open. Opening a workspace connects nothing
    #[arg(value_name = "SOURCE | WORKSPACE.ron")]
    what: Option<String>,
    #[command(flatten)]
    connecting: Connecting,
}

/// After a double click nobody reads standard error, so a failure is also shown in a message box.
pub fn run(args: Args) -> ExitCode {
    console::close_if_own();
    let program = Program { facts: facts::lines(), on_interrupt: interrupt::on_interrupt, on_crash: crash::on_crash };
    let (error, needs_box) = match catch_unwind(AssertUnwindSafe(|| Ok(padcheck_ui::run(launch(args)?, program)))) {
        Ok(Ok(Ok(()))) => return ExitCode::SUCCESS,
        Ok(Ok(Err(Failure::NoDisplay(cause)))) => (anyhow!(cause), false),
        Ok(Ok(Err(Failure::Other(cause)))) => (anyhow!(cause), true),
        Ok(Err(bad_usage)) => (bad_usage, console::is_missing()),
        Err(panic) => {
            let news = crash::news().unwrap_or_default();
            show_error(&format!("Padcheck has crashed. If it was the server, its heartbeats have ended.\n\n{news}"));
            resume_unwind(panic)
        }
    };
    let status = failure::report(&error);
    if needs_box {
        show_error(&format!("Padcheck: {error:#}"));
    }
    status
}

fn launch(Args { what, connecting }: Args) -> Result<Launch> {
    let meaning = &connecting.meaning;
    let mut workspace = meaning.workspace.clone();
    let (mut start, mut decoding) = (Start::Nothing, DecodingOptions::default());
    match what.as_deref().map(str::parse).transpose()? {
        None => {}
        Some(Source::File(path)) if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ron")) => {
            ensure!(workspace.replace(path).is_none(), "only one workspace can be opened");
        }
        Some(Source::File(path)) => {
            ensure!(
                path.exists(),
                "\"{}\" is neither a file, an adapter nor a command; see `padcheck --help`",
                path.display()
            );
            decoding = DecodingOptions { rules: None, ..meaning.decoding()? };
            start = Start::Open { path, protocol: meaning.protocol.first().copied() };
        }
        Some(_) => {
            // Without --workspace, the bus runs as the options say, and not as it happened to last time.
            let stored = meaning.workspace()?.unwrap_or_default().connection;
            let connection = connecting.connection(what.as_deref().unwrap_or_default(), &stored);
            connection.check().map_err(|cause| anyhow!(cause))?;
            connection.define_buses()?;
            start = Start::Connect { connection, take_over: connecting.take_over };
        }
    }
    let mappings: Vec<PathBuf> = meaning.mapping.iter().map(std::path::absolute).collect::<Result<_, _>>()?;
    Rules::new(&Workspace { mappings: mappings.clone(), ..Workspace::default() })?;
    Ok(Launch { workspace, mappings, start, decoding, faults: connecting.switches.faults() })
}
