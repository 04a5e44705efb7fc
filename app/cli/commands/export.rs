use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};
use padcheck_export::{Dialect, Error, Format, Layout, Moment, Options, Replace};
use padcheck_model::parse_number;
use padcheck_model::text::{count, printable, size};

use crate::failure::Interrupted;
use crate::interrupt::INTERRUPTED;
use crate::options::Meaning;
use crate::output;

pub fn after_help() -> String {
    let formats =
        padcheck_export::Format::ALL.map(|format| format!("  .{:<10}{}\n", format.extension(), format.description()));
    format!("The extension of OUT chooses the format:\n{}\n{DETAILS}", formats.concat())
}

const DETAILS: &str = "\
TIME is seconds since the first record, Unix seconds, or a date such as 2026-05-01T12:30:00Z.

OUT appears whole or not at all. An earlier table is replaced; a recording or a log only with --force.

Examples:
  padcheck export hotfire.mcap -o hotfire.csv --excel --rate 100 --from 120 --to 135
  padcheck export hotfire.mcap -o pressures.csv --field EngineECU.p_chamber --field FuelECU
  padcheck export candump.log -o values.parquet --workspace team.ron
  padcheck export hotfire.mcap -o events.csv --events";

#[derive(Clone, Copy, ValueEnum)]
enum LayoutName {
    Wide,
    Long,
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalSign {
    Local,
    Point,
    Comma,
}

#[derive(clap::Args)]
pub struct Args {
    /// A recording, even one that is still being written, or another program's log
    file: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// wide: a row a time and a column a field; long: a row a sample [default: wide for CSV, long for Parquet]
    #[arg(long, value_name = "wide|long", hide_possible_values = true)]
    layout: Option<LayoutName>,
    /// Start at this time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    from: Option<Moment>,
    /// End at this time, which is included
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    to: Option<Moment>,
    /// Only this field, or all fields of this node (repeatable)
    #[arg(long, value_name = "NODE[.FIELD]")]
    field: Vec<String>,
    /// Values and names as on the bus, with no calibration
    #[arg(long)]
    raw: bool,
    /// Resample to this many rows a second, holding the last value but not across a gap
    #[arg(long, value_name = "HZ", value_parser = parse_number)]
    rate: Option<f64>,
    /// CSV for Excel: a byte-order mark, and semicolons where the decimal sign is the comma. The sign is this
    /// computer's, unless you write --excel=point or --excel=comma
    #[arg(long, value_name = "SIGN", num_args = 0..=1, require_equals = true, default_missing_value = "local", hide_possible_values = true)]
    excel: Option<DecimalSign>,
    /// Write the events and markers instead of the values
    #[arg(long)]
    events: bool,
    /// Add decoded channels to an .mcap, for Foxglove and PlotJuggler
    #[arg(long)]
    decoded: bool,
    /// Replace OUT even if it is a recording or a log
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    meaning: Meaning,
}

impl Args {
    fn options(&self) -> Result<Options> {
        Ok(Options {
            decoding: self.meaning.decoding()?,
            from: self.from,
            to: self.to,
            fields: self.field.clone(),
            raw: self.raw,
            layout: self.layout.map(|name| match name {
                LayoutName::Wide => Layout::Wide,
                LayoutName::Long => Layout::Long,
            }),
            rate: self.rate,
            dialect: self.excel.map_or(Dialect::Plain, |sign| match sign {
                DecimalSign::Local => Dialect::local_excel(),
                DecimalSign::Point => Dialect::ExcelPoint,
                DecimalSign::Comma => Dialect::ExcelComma,
            }),
            events: self.events,
            decoded: self.decoded,
            replace: if self.force { Replace::Always } else { Replace::Tables },
        })
    }
}

/// Shows the share that `work` says is done, if standard error is a terminal.
pub fn with_progress<T>(work: impl FnOnce(&mut dyn FnMut(f32)) -> T) -> T {
    const STEPS: f32 = 1000.0;
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {eta} left");
    let bar = ProgressBar::new(STEPS as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let result = work(&mut |done| bar.set_position((done * STEPS) as u64));
    bar.finish_and_clear();
    result
}

pub fn run(args: &Args) -> Result<()> {
    let options = args.options()?;
    let result =
        with_progress(|progress| padcheck_export::run(&args.file, &args.output, &options, progress, &INTERRUPTED));
    let outcome = result.map_err(|error| match error {
        Error::Cancelled => Interrupted.into(),
        Error::Exists { .. } => anyhow!("{error}; choose another name, or add --force"),
        error => error.into(),
    })?;
    outcome.warnings.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    let noun = match Format::of(&args.output)? {
        Format::Csv if args.events => "event",
        Format::Csv | Format::Parquet => "row",
        Format::Mcap => "record",
        Format::Candump | Format::Asc => "frame",
    };
    let mut facts = vec![count(outcome.rows, noun)];
    facts.extend((outcome.fields > 0).then(|| count(outcome.fields, "field")));
    facts.extend(args.output.metadata().ok().map(|file| size(file.len())));
    output::result(format_args!("{}: {}", printable(&args.output.to_string_lossy()), facts.join(", ")))
}
