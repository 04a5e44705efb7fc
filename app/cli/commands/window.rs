use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use padcheck_station::Source;
use padcheck_station::workspace::{Rules, Workspace};
use padcheck_ui::{Launch, Start};

use crate::interrupt;
use crate::options::Connecting;

#[derive(clap::Args)]
pub struct Args {
    /// A source to connect to or open, or a workspace to open. Opening a workspace connects nothing
    #[arg(value_name = "SOURCE | WORKSPACE.ron")]
    what: Option<String>,
    #[command(flatten)]
    connecting: Connecting,
}

pub fn run(Args { what, connecting }: Args) -> Result<()> {
    let meaning = &connecting.meaning;
    let mut workspace = meaning.workspace.clone();
    let mut start = Start::Nothing;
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
            start = Start::Open { path, protocol: meaning.protocol };
        }
        Some(_) => {
            // Without --workspace, the bus runs as the options say, and not as it happened to last time.
            let stored = meaning.workspace()?.unwrap_or_default().connection;
            let connection = connecting.connection(what.as_deref().unwrap_or_default(), &stored);
            connection.check().map_err(|cause| anyhow!(cause))?;
            start = Start::Connect { connection, take_over: connecting.take_over };
        }
    }
    let mappings: Vec<PathBuf> = meaning.mapping.iter().map(std::path::absolute).collect::<Result<_, _>>()?;
    Rules::new(&Workspace { mappings: mappings.clone(), ..Workspace::default() })?;
    let launch = Launch { workspace, mappings, start, faults: connecting.switches.faults() };
    padcheck_ui::run(launch, interrupt::on_interrupt).map_err(|cause| anyhow!(cause))
}
