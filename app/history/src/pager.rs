//! Keeps recently used pages of the history in memory, and the rest in a temporary file.

#![cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it fires there on a const initializer"))]

use std::cell::Cell;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use parking_lot::Mutex;

/// How long a prompt read may wait for the disk in all.
const PATIENCE: Duration = Duration::from_millis(20);

/// At most 8 MB.
const MOST_SPARE_PAGES: usize = 256;

#[derive(Clone, Copy, PartialEq)]
enum Haste {
    None,
    Until(Instant),
    /// A page did not come in time, or at all.
    GaveUp,
}

thread_local! {
    static HASTE: Cell<Haste> = const { Cell::new(Haste::None) };
}

/// Runs `read`, whose result is of no use if it had to do without a page.
pub(super) fn promptly<T>(read: impl FnOnce() -> T) -> Option<T> {
    let outer = HASTE.replace(Haste::Until(Instant::now() + PATIENCE));
    let result = read();
    (HASTE.replace(outer) != Haste::GaveUp).then_some(result)
}

/// A page to read from the file, and where to send it.
type Order = (Arc<Page>, Sender<Option<Arc<[u8]>>>);

/// Bytes that never change again. No lock here is held while the disk is used, except the file's own.
pub(super) struct Page {
    len: usize,
    place: Mutex<Place>,
    recently_used: AtomicBool,
}

struct Place {
    memory: Option<Arc<[u8]>>,
    offset: Option<u64>,
}

pub struct Pager {
    budget: usize,
    folder: PathBuf,
    resident: Mutex<VecDeque<Arc<Page>>>,
    resident_bytes: AtomicUsize,
    /// The memory of evicted pages. An allocator would keep it for the thread that asked for it, and so could come to
    /// hold the whole budget once for each thread.
    spare: Mutex<Vec<Arc<[u8]>>>,
    /// Made on first need. It has no name, so it goes when the program does, however that ends.
    file: Mutex<Option<File>>,
    failure: Mutex<Option<String>>,
    failed_reads: AtomicUsize,
    wake_evictor: Sender<()>,
    fetcher: Sender<Order>,
    /// An order is not done yet. Prompt reads do not wait behind it.
    fetching: AtomicBool,
}

impl Pager {
    /// Starts threads that move pages to a file in `folder` whenever they exceed `budget` bytes, and back.
    pub fn start(budget: usize, folder: PathBuf) -> Arc<Self> {
        let (wake_evictor, woken) = crossbeam_channel::bounded(1);
        let (fetcher, orders) = crossbeam_channel::bounded::<Order>(1);
        let pager = Arc::new(Self {
            budget,
            folder,
            resident: Mutex::default(),
            resident_bytes: AtomicUsize::new(0),
            spare: Mutex::default(),
            file: Mutex::default(),
            failure: Mutex::default(),
            failed_reads: AtomicUsize::new(0),
            wake_evictor,
            fetcher,
            fetching: AtomicBool::new(false),
        });
        let weak = Arc::downgrade(&pager);
        std::thread::spawn(move || woken.iter().map_while(|()| weak.upgrade()).for_each(|pager| pager.make_room()));
        let weak = Arc::downgrade(&pager);
        std::thread::spawn(move || {
            for ((page, reply), pager) in orders.iter().map_while(|order| Some((order, weak.upgrade()?))) {
                let bytes = pager.load(&page);
                pager.fetching.store(false, Relaxed);
                _ = reply.send(bytes);
            }
        });
        pager
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident_bytes.load(Relaxed)
    }

    /// Why the file does not work, if it does not. Pages then stay in memory.
    pub fn failure(&self) -> Option<String> {
        self.failure.lock().clone()
    }

    /// A reading during which this count rose may lack samples.
    pub fn failed_reads(&self) -> usize {
        self.failed_reads.load(Relaxed)
    }

    pub(super) fn add(&self, bytes: &[u8]) -> Arc<Page> {
        let mut memory = self.memory_for(bytes.len());
        Arc::make_mut(&mut memory).copy_from_slice(bytes);
        let place = Mutex::new(Place { memory: Some(memory), offset: None });
        let page = Arc::new(Page { len: bytes.len(), place, recently_used: AtomicBool::new(false) });
        self.note_resident(&page);
        page
    }

    fn memory_for(&self, len: usize) -> Arc<[u8]> {
        let mut spare = self.spare.lock();
        match spare.iter().rposition(|memory| memory.len() == len) {
            Some(index) => spare.swap_remove(index),
            None => std::iter::repeat_n(0, len).collect(),
        }
    }

    fn note_resident(&self, page: &Arc<Page>) {
        self.resident.lock().push_back(page.clone());
        if self.resident_bytes.fetch_add(page.len, Relaxed) > self.budget {
            _ = self.wake_evictor.try_send(());
        }
    }

    /// `None` if the disk fails, or is too slow for a prompt read.
    pub(super) fn load(&self, page: &Arc<Page>) -> Option<Arc<[u8]>> {
        page.recently_used.store(true, Relaxed);
        let offset = match &*page.place.lock() {
            Place { memory: Some(bytes), .. } => return Some(bytes.clone()),
            Place { offset, .. } => (*offset)?,
        };
        match HASTE.get() {
            Haste::None => {}
            Haste::Until(deadline) => return self.fetch(page, deadline),
            Haste::GaveUp => return None,
        }
        // A long scan would outrun the evictor's thread.
        self.make_room();
        let mut bytes = self.memory_for(page.len);
        let memory = Arc::make_mut(&mut bytes);
        if self.with_file(|file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(memory))).is_none() {
            self.failed_reads.fetch_add(1, Relaxed);
            return None;
        }
        if page.place.lock().memory.replace(bytes.clone()).is_none() {
            self.note_resident(page);
        }
        Some(bytes)
    }

    fn fetch(&self, page: &Arc<Page>, deadline: Instant) -> Option<Arc<[u8]>> {
        if !self.fetching.swap(true, Relaxed) {
            let (reply, answer) = crossbeam_channel::bounded(1);
            _ = self.fetcher.send((page.clone(), reply));
            if let Ok(Some(bytes)) = answer.recv_deadline(deadline) {
                return Some(bytes);
            }
        }
        HASTE.set(Haste::GaveUp);
        None
    }

    /// The disk seems to hang for as long as the result is kept.
    #[cfg(test)]
    pub(super) fn stall(&self) -> impl Drop {
        self.file.lock()
    }

    /// For tests of what a failed disk does to those who read.
    pub fn lose_the_file(&self) {
        self.with_file(|file| file.set_len(0)).unwrap();
    }

    /// For whoever adds pages faster than a disk takes them: it helps once the evictor's thread is well behind.
    pub fn keep_pace(&self) {
        self.evict_down_to(self.budget.saturating_add(self.budget / 16));
    }

    /// Evicts pages until they fit the budget. It may wait for the disk.
    pub fn make_room(&self) {
        self.evict_down_to(self.budget);
    }

    fn evict_down_to(&self, bytes: usize) {
        while self.resident_bytes() > bytes {
            let Some(page) = self.resident.lock().pop_front() else { return };
            if page.recently_used.swap(false, Relaxed) {
                self.resident.lock().push_back(page);
            } else if self.evict(&page).is_none() {
                self.resident.lock().push_front(page);
                return;
            }
        }
    }

    fn evict(&self, page: &Page) -> Option<()> {
        let (bytes, offset) = {
            let place = page.place.lock();
            (place.memory.clone()?, place.offset)
        };
        let append = |file: &mut File| file.seek(SeekFrom::End(0)).and_then(|end| file.write_all(&bytes).map(|()| end));
        let offset = offset.or_else(|| self.with_file(append))?;
        *page.place.lock() = Place { memory: None, offset: Some(offset) };
        self.resident_bytes.fetch_sub(page.len, Relaxed);
        let mut spare = self.spare.lock();
        if spare.len() == MOST_SPARE_PAGES {
            spare.swap_remove(0);
        }
        spare.push(bytes);
        Some(())
    }

    fn with_file<T>(&self, action: impl FnOnce(&mut File) -> io::Result<T>) -> Option<T> {
        let mut file = self.file.lock();
        let result = match &mut *file {
            Some(file) => action(file),
            None => std::fs::create_dir_all(&self.folder)
                .and_then(|()| tempfile::tempfile_in(&self.folder))
                .and_then(|new| action(file.insert(new))),
        };
        *self.failure.lock() = result.as_ref().err().map(|error| {
            format!(
                "Older samples cannot be kept in {} ({error}), so memory use will grow. Free some disk space",
                self.folder.display()
            )
        });
        result.ok()
    }
}
