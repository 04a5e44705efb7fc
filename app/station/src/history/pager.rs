//! Keeps recently used pages of the history in memory, and the rest in a temporary file.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crossbeam_channel::Sender;
use parking_lot::Mutex;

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
    /// Made on first need. It has no name, so it goes when the program does, however that ends.
    file: Mutex<Option<File>>,
    failure: Mutex<Option<String>>,
    wake_evictor: Sender<()>,
}

impl Pager {
    /// Starts a thread that moves pages to a file in `folder` whenever they exceed `budget` bytes.
    pub fn start(budget: usize, folder: PathBuf) -> Arc<Self> {
        let (wake_evictor, woken) = crossbeam_channel::bounded(1);
        let pager = Arc::new(Self {
            budget,
            folder,
            resident: Mutex::default(),
            resident_bytes: AtomicUsize::new(0),
            file: Mutex::default(),
            failure: Mutex::default(),
            wake_evictor,
        });
        let weak = Arc::downgrade(&pager);
        std::thread::spawn(move || woken.iter().map_while(|()| weak.upgrade()).for_each(|pager| pager.make_room()));
        pager
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident_bytes.load(Relaxed)
    }

    /// Why the file does not work, if it does not. Pages then stay in memory.
    pub fn failure(&self) -> Option<String> {
        self.failure.lock().clone()
    }

    pub(super) fn add(&self, bytes: &[u8]) -> Arc<Page> {
        let place = Mutex::new(Place { memory: Some(bytes.into()), offset: None });
        let page = Arc::new(Page { len: bytes.len(), place, recently_used: AtomicBool::new(false) });
        self.note_resident(&page);
        page
    }

    fn note_resident(&self, page: &Arc<Page>) {
        self.resident.lock().push_back(page.clone());
        if self.resident_bytes.fetch_add(page.len, Relaxed) > self.budget {
            _ = self.wake_evictor.try_send(());
        }
    }

    /// `None` if the disk fails.
    pub(super) fn load(&self, page: &Arc<Page>) -> Option<Arc<[u8]>> {
        page.recently_used.store(true, Relaxed);
        let offset = match &*page.place.lock() {
            Place { memory: Some(bytes), .. } => return Some(bytes.clone()),
            Place { offset, .. } => (*offset)?,
        };
        let mut bytes = vec![0; page.len];
        self.with_file(|file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)))?;
        let bytes: Arc<[u8]> = bytes.into();
        if page.place.lock().memory.replace(bytes.clone()).is_none() {
            self.note_resident(page);
        }
        Some(bytes)
    }

    /// Evicts pages until they fit the budget. It may wait for the disk.
    pub fn make_room(&self) {
        while self.resident_bytes() > self.budget {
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
