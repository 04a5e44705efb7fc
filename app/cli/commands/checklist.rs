use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use padcheck_checkout::{DraftJob, DraftOptions, Feed, RunOptions};
use padcheck_decoding::DecodingOptions;
use padcheck_model::text::{count, printable};
use padcheck_station::Source;
use padcheck_station::live::Command;

use crate::failure::{Interrupted, vehicle_said_no};
use crate::interrupt::is_interrupted;
use crate::options::{Target, seconds};
use crate::output;
use crate::session::Session;

pub const POLL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Args {
    /// The checklist to make. A file that exists is never overwritten
    #[arg(short, long, value_name = "FILE.ron")]
    output: PathBuf,
    /// Watch for this long, from 5 to 3600 [default: as long as the slowest field needs, up to 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    watch: Option<Duration>,
    #[command(flatten)]
    watched: Watched,
}

/// The source of a draft or a checkout.
#[derive(clap::Args)]
pub struct Watched {
    /// In a recording, begin this long after its start
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    from: Option<Duration>,
    #[command(flatten)]
    pub target: Target,
}

impl Watched {
    pub fn patience(&self) -> Duration {
        self.target.wait.unwrap_or(RunOptions::default().patience)
    }

    /// A file has no session.
    pub fn open(&self, options: DecodingOptions, record_to: Option<PathBuf>) -> Result<(Feed, Option<Session>)> {
        let target = &self.target;
        if let Source::File(path) = target.source.parse()? {
            ensure!(target.connecting.bus.is_empty(), "--bus cannot be used with a file");
            ensure!(!target.connecting.switches.any(), "--fault works only with the demo");
            ensure!(record_to.is_none(), "--record cannot be used with a file");
            let feed = Feed::file(&path, &options, self.from.unwrap_or_default())?;
            output::note("REPLAY: these are the values of a recording");
            return Ok((feed, None));
        }
        ensure!(self.from.is_none(), "--from works only with a recording or a log");
        let (session, feed) = Session::with_history(target, options.rules.unwrap_or_default(), record_to)?;
        if target.ask {
            session.send(Command::Describe);
        }
        Ok((feed, Some(session)))
    }
}

pub fn run(args: &Args) -> Result<()> {
    output::check_new_file(&args.output)?;
    let is_fit = |watch: Duration| (DraftOptions::LEAST_SECONDS..=3600.0).contains(&watch.as_secs_f64());
    ensure!(args.watch.is_none_or(is_fit), "--watch takes from {} to 3600 seconds", DraftOptions::LEAST_SECONDS);
    let (feed, session) = args.watched.open(args.watched.target.connecting.meaning.decoding()?, None)?;
    session.iter().try_for_each(Session::check_role)?;
    let job = DraftJob::start(feed, DraftOptions { patience: args.watched.patience(), watch: args.watch });
    let mut next_word = 0.0;
    let draft = loop {
        let progress = job.progress();
        if progress.of_seconds > 0.0
            && progress.seconds >= next_word
            && progress.seconds < progress.of_seconds
            && session.is_some()
        {
            next_word = progress.seconds + DraftOptions::LEAST_SECONDS;
            output::note(progress);
        }
        session.iter().for_each(Session::tell_events);
        ensure!(!is_interrupted(), Interrupted);
        match job.poll() {
            Some(draft) => break draft.map_err(vehicle_said_no)?,
            None => std::thread::sleep(POLL),
        }
    };
    draft.save(&args.output)?;
    draft.warnings.iter().for_each(|warning| output::note(format_args!("warning: {}", printable(warning))));
    output::result(format_args!("{}: {}, which only read", args.output.display(), count(draft.steps, "step")))
}
