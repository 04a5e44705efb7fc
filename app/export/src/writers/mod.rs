//! The writers of exports. They know nothing of protocols: they are handed rows.
//!
//! Values take two passes. [`Samples`] first gathers them on disk, since neither the columns nor the order in time
//! are known before the end of the input, and then gives them to a [`Sink`] line by line.

mod cells;
mod csv;
mod dialect;
mod frames;
mod mcap;
mod parquet;
mod plan;
mod resample;
mod samples;
mod spool;
mod text;
mod workers;

use std::io;

pub use dialect::Dialect;
pub use frames::{AscLog, CandumpLog};
pub use plan::{Line, NodeChange, Plan, Series, Sink, TablePlan};
pub use resample::Grid;
pub use samples::Samples;

pub use self::csv::{EventsCsv, long_csv, wide_csv};
pub use self::mcap::{DecodedMcap, McapCopy};
pub use self::parquet::{LongParquet, WideParquet};

/// Where an export goes.
pub type Destination<'a> = &'a mut (dyn io::Write + Send);

/// Is told, now and then, the share of a pass that is done. Its error ends the pass.
pub type Watch<'a> = &'a mut dyn FnMut(f32) -> io::Result<()>;
