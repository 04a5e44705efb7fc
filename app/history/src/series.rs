//! A growing array of values of one width, in pages.

use std::sync::Arc;

use padcheck_model::{DataType, Timestamp, Value};

use super::pager::{Page, Pager};

/// Entries in a page. A multiple of the pyramid's block, so that no block spans two pages.
const PAGE_ENTRIES: usize = 4096;

pub(super) struct Series {
    pub data_type: DataType,
    width: usize,
    pages: Vec<Arc<Page>>,
    tail: Vec<u8>,
}

impl Series {
    pub fn new(data_type: DataType) -> Self {
        Self { data_type, width: data_type.width(), pages: Vec::new(), tail: Vec::new() }
    }

    /// Appends entries, and shows `summarise` the whole blocks of `block` entries that this completes.
    pub fn extend(&mut self, mut bytes: &[u8], block: usize, pager: &Pager, mut summarise: impl FnMut(&[u8])) {
        let (page, block) = (PAGE_ENTRIES * self.width, block * self.width);
        while !bytes.is_empty() {
            let (before, fitting) = (self.tail.len(), bytes.len().min(page - self.tail.len()));
            // Doubling from an odd size would overshoot the page.
            self.tail.reserve_exact((before + fitting).next_power_of_two() - before);
            self.tail.extend_from_slice(&bytes[..fitting]);
            bytes = &bytes[fitting..];
            // A block's size is a power of two.
            summarise(&self.tail[before & !(block - 1)..self.tail.len() & !(block - 1)]);
            if self.tail.len() == page {
                self.pages.push(pager.add(&self.tail));
                self.tail.clear();
            }
        }
    }

    pub fn reader<'a>(&'a self, pager: &'a Pager) -> SeriesReader<'a> {
        SeriesReader { series: self, pager, page: None }
    }
}

/// Reads entries by index, holding on to the page last used. Each read is `None` past the end or if the disk fails.
pub(super) struct SeriesReader<'a> {
    series: &'a Series,
    pager: &'a Pager,
    page: Option<(usize, Arc<[u8]>)>,
}

impl SeriesReader<'_> {
    #[inline]
    fn bytes(&mut self, index: usize) -> Option<&[u8]> {
        let (page, start) = (index / PAGE_ENTRIES, index % PAGE_ENTRIES * self.series.width);
        if page == self.series.pages.len() {
            return self.series.tail.get(start..);
        }
        if self.page.as_ref().is_none_or(|(held, _)| *held != page) {
            self.page = Some((page, self.pager.load(self.series.pages.get(page)?)?));
        }
        self.page.as_ref()?.1.get(start..)
    }

    #[inline]
    pub fn value(&mut self, index: usize) -> Option<Value> {
        let data_type = self.series.data_type;
        data_type.read(self.bytes(index)?)
    }

    #[inline]
    pub fn number(&mut self, index: usize) -> Option<f64> {
        self.value(index).map(Value::as_f64)
    }

    /// Fills `numbers` with the entries from `index` on, which must not span a page.
    #[inline]
    pub fn numbers(&mut self, index: usize, numbers: &mut [f64]) -> Option<()> {
        let (data_type, width) = (self.series.data_type, self.series.width);
        let bytes = self.bytes(index)?.get(..numbers.len() * width)?;
        if data_type == DataType::F32 {
            numbers.iter_mut().zip(bytes.as_chunks().0).for_each(|(to, from)| *to = f32::from_le_bytes(*from).into());
            return Some(());
        }
        let mut pairs = numbers.iter_mut().zip(bytes.chunks_exact(width));
        pairs.try_for_each(|(to, from)| data_type.read(from).map(|value| *to = value.as_f64()))
    }

    /// Likewise for times.
    #[inline]
    pub fn times(&mut self, index: usize, times: &mut [Timestamp]) -> Option<()> {
        let bytes = self.bytes(index)?.as_chunks().0.get(..times.len())?;
        times.iter_mut().zip(bytes).for_each(|(to, from)| *to = Timestamp(i64::from_le_bytes(*from)));
        Some(())
    }

    #[inline]
    pub fn time(&mut self, index: usize) -> Option<Timestamp> {
        Some(Timestamp(i64::from_le_bytes(*self.bytes(index)?.first_chunk()?)))
    }
}
