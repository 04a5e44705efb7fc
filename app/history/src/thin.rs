//! A field's samples, thinned to a few points a pixel without losing any extreme.

use std::ops::{Range, RangeInclusive};

use padcheck_model::Timestamp;

use super::Run;
use super::pager::Pager;
use super::series::SeriesReader;
use super::table::{FANOUT, Table};

/// A raw value at a time. NaN breaks the line.
pub type Point = (Timestamp, f64);

/// Consecutive rows, summed up.
#[derive(Clone)]
struct Span {
    rows: Range<usize>,
    first: Timestamp,
    last: Timestamp,
    min: f64,
    max: f64,
}

struct Thinner<'a> {
    table: &'a Table,
    /// The times and values of each level.
    readers: Vec<(SeriesReader<'a>, SeriesReader<'a>)>,
    rows: Range<usize>,
    view: &'a RangeInclusive<Timestamp>,
    pixel_ns: i64,
    /// The pixel column being filled, and when it ends.
    open: Option<(Span, Timestamp)>,
    /// Whether the line comes into the open column from afar.
    enters_from_afar: bool,
    points: &'a mut Vec<Point>,
}

/// Appends the points for a run. The cost follows the number of pixels, not of rows.
pub(super) fn thin(
    run: Run<'_>,
    view: &RangeInclusive<Timestamp>,
    pixel_ns: i64,
    pager: &Pager,
    points: &mut Vec<Point>,
) {
    let Run { table, column, rows } = run;
    let readers =
        table.levels.iter().map(|level| (level.times.reader(pager), level.columns[column].reader(pager))).collect();
    let mut thinner =
        Thinner { table, readers, rows, view, pixel_ns: pixel_ns.max(1), open: None, enters_from_afar: true, points };
    let mut covered = 0;
    for (height, level) in table.levels.iter().enumerate().rev() {
        // A failing disk ends the line early; the pager reports why.
        if thinner.visit(height, covered..level.len).is_none() {
            break;
        }
        covered = level.len * FANOUT;
    }
    thinner.close(true);
}

impl Thinner<'_> {
    /// `entries` lie within one block of the level above.
    fn visit(&mut self, height: usize, entries: Range<usize>) -> Option<()> {
        let shift = FANOUT.ilog2() * height as u32;
        let entries = entries.start.max(self.rows.start >> shift)..entries.end.min(self.rows.end.div_ceil(1 << shift));
        if entries.is_empty() {
            return Some(());
        }
        // A sample is its own first and last, and its own least and greatest.
        let second = usize::from(height > 0);
        let (start, count) = (entries.start << second, entries.len() << second);
        let (mut times, mut values) = ([Timestamp(0); 2 * FANOUT], [0.0; 2 * FANOUT]);
        let readers = &mut self.readers[height];
        readers.0.times(start, &mut times[..count])?;
        readers.1.numbers(start, &mut values[..count])?;
        for (index, entry) in entries.enumerate() {
            let (rows, at) = (entry << shift..(entry + 1) << shift, index << second);
            let (first, last) = (times[at], times[at + second]);
            if last.0.saturating_sub(first.0) <= self.pixel_ns
                && self.rows.start <= rows.start
                && rows.end <= self.rows.end
            {
                self.add(Span { rows, first, last, min: values[at], max: values[at + second] });
            } else {
                self.visit(height - 1, entry * FANOUT..(entry + 1) * FANOUT)?;
            }
        }
        Some(())
    }

    #[inline]
    fn add(&mut self, span: Span) {
        let mut next_end = Timestamp::MIN;
        if let Some((open, end)) = &mut self.open {
            if span.first < *end {
                (open.rows.end, open.last) = (span.rows.end, span.last);
                (open.min, open.max) = (open.min.min(span.min), open.max.max(span.max));
                return;
            }
            next_end = Timestamp(end.0.saturating_add(self.pixel_ns));
            let is_far = span.first.0.saturating_sub(open.last.0) > self.pixel_ns;
            self.close(is_far);
            if is_far && self.table.has_gap_before(span.rows.start) {
                self.points.push((span.first, f64::NAN));
            }
            self.enters_from_afar = is_far;
        }
        // Columns sit on multiples of their width, so that a scrolling plot does not shimmer.
        if span.first >= next_end {
            next_end.0 = span.first.0.saturating_add(self.pixel_ns - span.first.0.rem_euclid(self.pixel_ns));
        }
        self.open = Some((span, next_end));
    }

    /// A line that goes on to a distant point must leave from the true last value, not from an extreme.
    fn close(&mut self, leaves_for_afar: bool) {
        let Some((span, _)) = self.open.take() else { return };
        if span.rows.len() == 1 {
            return self.points.push((span.first, span.min));
        }
        let samples = &mut self.readers[0].1;
        if self.enters_from_afar && span.first >= *self.view.start() {
            self.points.extend(samples.number(span.rows.start).map(|value| (span.first, value)));
        }
        let from_above = self.points.last().is_some_and(|(_, last)| span.max - last < last - span.min);
        let (one, other) = if from_above { (span.max, span.min) } else { (span.min, span.max) };
        // Upright, so that both fall into one column of the screen. Slanted, they would leave notches in a band of noise.
        self.points.extend([(span.first, one), (span.first, other)]);
        if leaves_for_afar {
            let last = if span.last <= *self.view.end() { samples.number(span.rows.end - 1) } else { Some(other) };
            self.points.extend(last.map(|value| (span.last, value)));
        }
    }
}
