//! Parquet, long and wide. Snappy is the compression that every reader has.

use std::io;
use std::sync::Arc;

use padcheck_model::text::is_dated;
use padcheck_model::{DataType, Value};
use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, FloatType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::Destination;
use super::cells::{microseconds, unix_seconds};
use super::csv::{LONG_COLUMNS, MARKER, ORIGIN, TIMES};
use super::plan::{Line, Plan, Series, Sink};

/// Bounds the memory of a row group.
const GROUP_CELLS: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Double,
    Float,
    Signed,
    Unsigned,
    Time,
    Text,
}

/// The part of a column that waits for its row group to fill. Only the list for its kind is used.
struct Column {
    kind: Kind,
    /// For a column that may be empty: 1 for each row that has a value, up to the last such row.
    present: Option<Vec<i16>>,
    doubles: Vec<f64>,
    floats: Vec<f32>,
    integers: Vec<i64>,
    texts: Vec<ByteArray>,
}

impl Column {
    #[inline]
    fn mark(&mut self, row: usize) -> &mut Self {
        if let Some(present) = &mut self.present {
            present.resize(row, 0);
            present.push(1);
        }
        self
    }

    #[inline]
    fn push(&mut self, value: Value) {
        match (self.kind, value) {
            (Kind::Float, Value::F32(number)) => self.floats.push(number),
            (Kind::Float, other) => self.floats.push(other.as_f64() as f32),
            (Kind::Double, _) => self.doubles.push(value.as_f64()),
            (_, Value::U64(integer)) => self.integers.push(integer as i64),
            (_, Value::I64(integer)) => self.integers.push(integer),
            (_, narrow) => self.integers.push(narrow.as_f64() as i64),
        }
    }
}

struct Table<'a> {
    writer: SerializedFileWriter<Destination<'a>>,
    columns: Vec<Column>,
    /// In the row group being filled.
    rows: usize,
    count: u64,
}

fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |cause| *cause),
        other => io::Error::other(other),
    }
}

/// A column's name, its kind, and whether it may be empty.
type Heading = (String, Kind, bool);

fn field((name, kind, optional): &Heading) -> Result<Arc<Type>, ParquetError> {
    let (physical, meaning) = match kind {
        Kind::Double => (Physical::DOUBLE, ConvertedType::NONE),
        Kind::Float => (Physical::FLOAT, ConvertedType::NONE),
        Kind::Signed => (Physical::INT64, ConvertedType::NONE),
        Kind::Unsigned => (Physical::INT64, ConvertedType::UINT_64),
        Kind::Time => (Physical::INT64, ConvertedType::TIMESTAMP_MICROS),
        Kind::Text => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
    };
    let repetition = if *optional { Repetition::OPTIONAL } else { Repetition::REQUIRED };
    let field = Type::primitive_type_builder(name, physical).with_converted_type(meaning).with_repetition(repetition);
    field.build().map(Arc::new)
}

impl<'a> Table<'a> {
    fn new(destination: Destination<'a>, plan: &Plan, headings: &[Heading]) -> Result<Self, ParquetError> {
        let fields = headings.iter().map(field).collect::<Result<_, _>>()?;
        let schema = Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?);
        let notes =
            [("padcheck.format", "1")].into_iter().chain(plan.simulated.then_some(("padcheck.origin", ORIGIN.1)));
        let notes = notes.map(|(key, value)| KeyValue::new(key.into(), value.to_string())).collect();
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        let properties = Arc::new(properties.set_key_value_metadata(Some(notes)).build());
        let column = |&(_, kind, optional): &Heading| {
            let (doubles, floats, integers, texts) = Default::default();
            Column { kind, present: optional.then(Vec::new), doubles, floats, integers, texts }
        };
        let columns = headings.iter().map(column).collect();
        Ok(Self { writer: SerializedFileWriter::new(destination, schema, properties)?, columns, rows: 0, count: 0 })
    }

    /// The cell of this column in the row being filled.
    #[inline]
    fn cell(&mut self, column: usize) -> &mut Column {
        self.columns[column].mark(self.rows)
    }

    #[inline]
    fn end_row(&mut self) -> io::Result<()> {
        self.rows += 1;
        self.count += 1;
        if self.rows * self.columns.len() >= GROUP_CELLS { self.write_group().map_err(io_error) } else { Ok(()) }
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.writer.next_row_group()?;
        for column in &mut self.columns {
            let mut writer = group.next_column()?.ok_or(ParquetError::General("a column is missing".into()))?;
            column.present.iter_mut().for_each(|present| present.resize(self.rows, 0));
            let present = column.present.as_deref();
            match column.kind {
                Kind::Double => writer.typed::<DoubleType>().write_batch(&column.doubles, present, None),
                Kind::Float => writer.typed::<FloatType>().write_batch(&column.floats, present, None),
                Kind::Text => writer.typed::<ByteArrayType>().write_batch(&column.texts, present, None),
                _ => writer.typed::<Int64Type>().write_batch(&column.integers, present, None),
            }?;
            writer.close()?;
            column.present.iter_mut().for_each(Vec::clear);
            column.doubles.clear();
            column.floats.clear();
            column.integers.clear();
            column.texts.clear();
        }
        self.rows = 0;
        group.close().map(drop)
    }

    fn finish(mut self) -> io::Result<u64> {
        if self.rows > 0 {
            self.write_group().map_err(io_error)?;
        }
        self.writer.close().map_err(io_error)?;
        Ok(self.count)
    }
}

/// The columns of long CSV. Where a double cannot hold an integer, a further column has its digits.
pub struct LongParquet<'a> {
    table: Table<'a>,
    /// For each series: its node's ID, and its node, field and unit.
    names: Vec<(i64, [ByteArray; 3])>,
}

impl<'a> LongParquet<'a> {
    pub fn new(destination: Destination<'a>, plan: &Plan) -> io::Result<Self> {
        let kinds = [Kind::Double, Kind::Signed, Kind::Text, Kind::Text, Kind::Double, Kind::Text];
        let headings = LONG_COLUMNS.into_iter().zip(kinds).map(|(name, kind)| (name.into(), kind, false));
        let exact = plan.has_huge_integers.then(|| ("exact".into(), Kind::Text, true));
        let names = |series: &Series| {
            let texts = [&series.node_name, &series.field, &series.calibration.unit];
            (series.node.id.into(), texts.map(|text| text.as_str().into()))
        };
        let table = Table::new(destination, plan, &headings.chain(exact).collect::<Vec<_>>()).map_err(io_error)?;
        Ok(Self { table, names: plan.series.iter().map(names).collect() })
    }
}

impl Sink for LongParquet<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let table = &mut self.table;
        for &(series, value) in &line.cells {
            let (id, [node, field, unit]) = &self.names[series];
            table.cell(0).doubles.push(unix_seconds(line.time));
            table.cell(1).integers.push(*id);
            table.cell(2).texts.push(node.clone());
            table.cell(3).texts.push(field.clone());
            table.cell(4).push(value);
            table.cell(5).texts.push(unit.clone());
            if table.columns.len() > 6 && matches!(value, Value::U64(_) | Value::I64(_)) {
                table.cell(6).texts.push(value.to_string().as_str().into());
            }
            table.end_row()?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> io::Result<u64> {
        self.table.finish()
    }
}

/// The columns of wide CSV, each with its own type.
pub struct WideParquet<'a> {
    table: Table<'a>,
    plan: &'a Plan,
    origin: ByteArray,
}

impl<'a> WideParquet<'a> {
    pub fn new(destination: Destination<'a>, plan: &'a Plan) -> io::Result<Self> {
        let kind = |series: &Series| match series.data_type {
            DataType::F32 => Kind::Float,
            DataType::F64 => Kind::Double,
            DataType::U64 => Kind::Unsigned,
            _ => Kind::Signed,
        };
        let mut headings = vec![(TIMES[0].into(), Kind::Double, false), (TIMES[1].into(), Kind::Time, true)];
        headings.extend(plan.series.iter().map(|series| (series.heading(), kind(series), true)));
        headings.extend(plan.has_markers.then(|| (MARKER.into(), Kind::Text, true)));
        headings.extend(plan.simulated.then(|| (ORIGIN.0.into(), Kind::Text, false)));
        Ok(Self { table: Table::new(destination, plan, &headings).map_err(io_error)?, plan, origin: ORIGIN.1.into() })
    }
}

impl Sink for WideParquet<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let Self { table, plan, origin } = self;
        table.cell(0).doubles.push((microseconds(line.time) - microseconds(plan.zero)) as f64 / 1e6);
        if is_dated(line.time) {
            table.cell(1).integers.push(microseconds(line.time));
        }
        line.cells.iter().for_each(|&(series, value)| table.cell(TIMES.len() + series).push(value));
        if plan.has_markers && !line.marker.is_empty() {
            table.cell(TIMES.len() + plan.series.len()).texts.push(line.marker.as_str().into());
        }
        if plan.simulated {
            table.cell(table.columns.len() - 1).texts.push(origin.clone());
        }
        table.end_row()
    }

    fn finish(self: Box<Self>) -> io::Result<u64> {
        self.table.finish()
    }
}
