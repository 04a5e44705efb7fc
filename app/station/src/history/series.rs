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
    /// Sealed only when the next entry comes, so that a block just finished is still here.
    tail: Vec<u8>,
}

impl Series {
    pub fn new(data_type: DataType) -> Self {
        Self { data_type, width: data_type.width(), pages: Vec::new(), tail: Vec::new() }
    }

    /// Appends the entry at the start of `bytes`.
    #[inline]
    pub fn push(&mut self, bytes: &[u8], pager: &Pager) {
        if self.tail.len() == PAGE_ENTRIES * self.width {
            self.pages.push(pager.add(&self.tail));
            self.tail.clear();
        }
        // With a constant length, the usual widths are copied without a call.
        match self.width {
            4 => self.tail.extend_from_slice(&bytes[..4]),
            8 => self.tail.extend_from_slice(&bytes[..8]),
            width => self.tail.extend_from_slice(&bytes[..width]),
        }
    }

    /// The bytes of the newest entries, which must not span a page.
    #[inline]
    pub fn newest(&self, entries: usize) -> &[u8] {
        &self.tail[self.tail.len() - entries * self.width..]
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
