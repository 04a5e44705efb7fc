//! Makes the disk hang for this process, by standing in for the C library's calls.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

/// While it is set, every read, write and flush of a file waits.
pub static STALLED: AtomicBool = AtomicBool::new(false);
/// The calls that had to wait.
pub static HELD_CALLS: AtomicU32 = AtomicU32::new(0);

fn wait_for_disk(descriptor: c_int) {
    let is_on_disk = || {
        let mut facts = MaybeUninit::<libc::stat>::zeroed();
        // SAFETY: fstat writes only to `facts`, for which zeroes are valid too.
        let facts = unsafe {
            libc::fstat(descriptor, facts.as_mut_ptr());
            facts.assume_init()
        };
        facts.st_mode & libc::S_IFMT == libc::S_IFREG
    };
    if STALLED.load(Relaxed) && is_on_disk() {
        HELD_CALLS.fetch_add(1, Relaxed);
        while STALLED.load(Relaxed) {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

macro_rules! after_waiting {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty = $call:ident;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(descriptor: c_int, $($argument: $type),*) -> $result {
            wait_for_disk(descriptor);
            // SAFETY: the caller's own arguments go to the system call that it asked for.
            unsafe { libc::syscall(libc::$call, descriptor, $($argument),*) as $result }
        }
    )*};
}

after_waiting! {
    read(buffer: *mut c_void, length: usize) -> isize = SYS_read;
    write(buffer: *const c_void, length: usize) -> isize = SYS_write;
    fsync() -> c_int = SYS_fsync;
    fdatasync() -> c_int = SYS_fdatasync;
}

/// Has the system forget its copy of a file, so that the next read comes from the disk.
pub fn forget(path: &Path) -> std::io::Result<()> {
    let file = File::open(path)?;
    file.sync_all()?;
    // SAFETY: the descriptor is open, and this is only advice.
    unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
    Ok(())
}
