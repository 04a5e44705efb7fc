//! The system calls of SocketCAN and netlink, behind a safe face.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Write};
use std::mem::zeroed;
use std::os::fd::{AsRawFd, FromRawFd};
use std::time::Duration;

use libc::c_int;

use crate::linux_layout::ID_BITS;

pub const CLASSIC_SIZE: usize = 16;
pub const FD_SIZE: usize = 72;
pub const BATCH: usize = 64;

/// About a second of a full bus, as the kernel counts. Without privilege it is cut to `net.core.rmem_max`.
const RECEIVE_BUFFER: c_int = 8 << 20;

fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn socket(domain: c_int, flags: c_int, protocol: c_int) -> io::Result<File> {
    // SAFETY: the call takes no pointer, and a descriptor that it returns is ours alone.
    unsafe {
        checked(libc::socket(domain, libc::SOCK_RAW | libc::SOCK_CLOEXEC | flags, protocol))
            .map(|fd| File::from_raw_fd(fd))
    }
}

/// A socket on which to ask the kernel about network interfaces. It reaches nothing outside the kernel.
pub fn route_netlink() -> io::Result<File> {
    socket(libc::AF_NETLINK, 0, libc::NETLINK_ROUTE)
}

pub struct Message<'a> {
    pub bytes: &'a [u8],
    /// It was sent through this very socket.
    pub ours: bool,
    /// By the wall clock.
    pub since_epoch: Option<Duration>,
    /// All that this socket has lost so far. Left out while it is zero.
    pub dropped: Option<u32>,
}

pub struct CanSocket {
    file: File,
    frames: Box<[[u8; FD_SIZE]; BATCH]>,
    /// Room for a time and a counter, aligned for their headers.
    controls: Box<[[u64; 10]; BATCH]>,
}

impl CanSocket {
    pub fn bind(interface_index: u32) -> io::Result<Self> {
        let file = socket(libc::AF_CAN, libc::SOCK_NONBLOCK, libc::CAN_RAW)?;
        let set = |level, option, value: c_int| {
            // SAFETY: the pointer and the length are those of `value`.
            checked(unsafe { libc::setsockopt(file.as_raw_fd(), level, option, (&raw const value).cast(), 4) })
        };
        set(libc::SOL_CAN_RAW, libc::CAN_RAW_FD_FRAMES, 1)?;
        set(libc::SOL_CAN_RAW, libc::CAN_RAW_RECV_OWN_MSGS, 1)?;
        set(libc::SOL_CAN_RAW, libc::CAN_RAW_ERR_FILTER, ID_BITS as c_int)?;
        set(libc::SOL_SOCKET, libc::SO_TIMESTAMP, 1)?;
        set(libc::SOL_SOCKET, libc::SO_RXQ_OVFL, 1)?;
        set(libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, RECEIVE_BUFFER)
            .or_else(|_| set(libc::SOL_SOCKET, libc::SO_RCVBUF, RECEIVE_BUFFER))?;
        // SAFETY: zeros are a valid address, and the pointer and the length are those of `address`.
        checked(unsafe {
            let mut address: libc::sockaddr_can = zeroed();
            (address.can_family, address.can_ifindex) = (libc::AF_CAN as _, interface_index as _);
            libc::bind(file.as_raw_fd(), (&raw const address).cast(), size_of_val(&address) as _)
        })?;
        Ok(Self { file, frames: Box::new([[0; FD_SIZE]; BATCH]), controls: Box::new([[0; 10]; BATCH]) })
    }

    pub fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        self.file.write(frame).map(drop)
    }

    /// Waits until there is something to read, an error included.
    pub fn wait(&self, timeout: Duration) {
        let mut watched = libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`.
        unsafe { libc::poll(&mut watched, 1, timeout.as_micros().div_ceil(1000).min(60_000) as c_int) };
    }

    /// Takes up to [`BATCH`] messages in one call, without waiting, and tells how many.
    pub fn read(&mut self, mut each: impl FnMut(Message)) -> io::Result<usize> {
        let mut vectors =
            self.frames.each_mut().map(|frame| libc::iovec { iov_base: frame.as_mut_ptr().cast(), iov_len: FD_SIZE });
        // SAFETY: zeros are valid headers.
        let mut headers: [libc::mmsghdr; BATCH] = unsafe { zeroed() };
        for ((header, vector), control) in headers.iter_mut().zip(&mut vectors).zip(self.controls.iter_mut()) {
            (header.msg_hdr.msg_iov, header.msg_hdr.msg_iovlen) = (vector, 1);
            header.msg_hdr.msg_controllen = size_of_val(control) as _;
            header.msg_hdr.msg_control = control.as_mut_ptr().cast();
        }
        // SAFETY: each header points to buffers of the lengths that it states, which outlive the call.
        let result =
            unsafe { libc::recvmmsg(self.file.as_raw_fd(), headers.as_mut_ptr(), BATCH as _, 0, std::ptr::null_mut()) };
        let count = match checked(result) {
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => 0,
            count => count? as usize,
        };
        for (header, frame) in headers.iter().zip(self.frames.iter()).take(count) {
            let bytes = &frame[..FD_SIZE.min(header.msg_len as usize)];
            let ours = header.msg_hdr.msg_flags & libc::MSG_CONFIRM != 0;
            let mut message = Message { bytes, ours, since_epoch: None, dropped: None };
            // SAFETY: the kernel has filled the control buffer, the macros stay within the length that it gave,
            // and each type of message is read as the type that it is documented to hold.
            unsafe {
                let mut control = libc::CMSG_FIRSTHDR(&header.msg_hdr);
                while !control.is_null() {
                    let data = libc::CMSG_DATA(control);
                    match ((*control).cmsg_level, (*control).cmsg_type) {
                        (libc::SOL_SOCKET, libc::SO_TIMESTAMP) => {
                            let time = data.cast::<libc::timeval>().read_unaligned();
                            message.since_epoch = Some(Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000));
                        }
                        (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => {
                            message.dropped = Some(data.cast::<u32>().read_unaligned())
                        }
                        _ => {}
                    }
                    control = libc::CMSG_NXTHDR(&header.msg_hdr, control);
                }
            }
            each(message);
        }
        Ok(count)
    }
}
