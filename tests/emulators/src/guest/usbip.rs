//! The device's side of USB/IP, over a socket pair that is handed to `vhci-hcd`.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const HUB: &str = "/sys/devices/platform/vhci_hcd.0";
const HEADER: usize = 48;

pub struct Identity {
    pub ids: (u16, u16),
    pub product: &'static str,
    pub serial: String,
    pub interface_count: u8,
    /// The descriptors that follow that of the configuration.
    pub interfaces: Vec<u8>,
}

pub trait Gadget: Send + 'static {
    /// A class or vendor request. `None` stalls it.
    fn control(&mut self, setup: &[u8], data: &[u8]) -> Option<Vec<u8>>;
    fn bulk_out(&mut self, endpoint: u32, data: &[u8]);
    /// The next transfer from endpoint 0x81.
    fn bulk_in(&mut self, room: usize) -> Option<Vec<u8>>;
    fn tick(&mut self);
}

/// A device on the bus. Dropping it pulls the plug.
pub struct Plugged {
    socket: UnixStream,
    thread: Option<JoinHandle<()>>,
    folder: PathBuf,
}

fn wait_for(what: &str, is_so: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(60), "the kernel has not {what} the device");
        std::thread::sleep(Duration::from_millis(10));
    }
}

impl Plugged {
    /// Plugs it into one of the hub's sockets, 0 to 7, and waits until the kernel has configured it.
    pub(super) fn new(hub_socket: u8, identity: Identity, gadget: impl Gadget) -> Self {
        super::assert_in_guest();
        if !Path::new(HUB).exists() {
            super::shell("modprobe -a vhci-hcd cdc-acm");
        }
        let (ours, theirs) = UnixStream::pair().expect("a socket pair");
        let socket = ours.try_clone().expect("a second handle");
        let thread = Some(std::thread::spawn(move || _ = serve(ours, &identity, gadget)));
        let attach = format!("{hub_socket} {} 1 2", theirs.as_raw_fd());
        wait_for("taken", || std::fs::write(format!("{HUB}/attach"), &attach).is_ok());
        let folder = PathBuf::from(format!("/sys/bus/usb/devices/1-{}", hub_socket + 1));
        wait_for("configured", || folder.join(format!("1-{}:1.0", hub_socket + 1)).exists());
        // Reading this takes the device's lock, which the kernel holds until its drivers have probed.
        _ = std::fs::read(folder.join("bConfigurationValue"));
        Self { socket, thread, folder }
    }
}

impl Drop for Plugged {
    fn drop(&mut self) {
        _ = self.socket.shutdown(Shutdown::Both);
        _ = self.thread.take().map(JoinHandle::join);
        wait_for("removed", || !self.folder.exists());
    }
}

fn standard_request(identity: &Identity, setup: &[u8]) -> Option<Vec<u8>> {
    Some(match (setup[0], setup[1], setup[3], setup[2]) {
        (0x80, 6, 1, _) => {
            let [vendor, product] = [identity.ids.0, identity.ids.1].map(u16::to_le_bytes);
            [&[18, 1, 0, 2, 0, 0, 0, 64][..], &vendor, &product, &[0, 0, 1, 2, 3, 1]].concat()
        }
        (0x80, 6, 2, _) => {
            let total = 9 + identity.interfaces.len() as u8;
            [&[9, 2, total, 0, identity.interface_count, 1, 0, 0x80, 75][..], &identity.interfaces].concat()
        }
        (0x80, 6, 3, 0) => vec![4, 3, 9, 4],
        (0x80, 6, 3, index) => {
            let text = *["Emulated", identity.product, &identity.serial].get(usize::from(index) - 1)?;
            [2 + 2 * text.len() as u8, 3].into_iter().chain(text.bytes().flat_map(|letter| [letter, 0])).collect()
        }
        (0x80, 0, ..) => vec![0, 0],
        (0x00, 9, ..) | (0x01, 11, ..) | (0x02, 1, ..) => vec![],
        _ => return None,
    })
}

fn reply(out: &mut Vec<u8>, kind: u32, sequence: u32, status: i32, len: usize, data: &[u8]) {
    out.extend(
        [kind, sequence, 0, 0, 0, status as u32, len as u32, 0, 0, 0, 0, 0].map(u32::to_be_bytes).as_flattened(),
    );
    out.extend(data);
}

fn serve(mut socket: UnixStream, identity: &Identity, mut gadget: impl Gadget) -> io::Result<()> {
    const UNLINK: u32 = 2;
    const COMPLETED: u32 = 3;
    const UNLINKED: u32 = 4;
    socket.set_read_timeout(Some(Duration::from_millis(4)))?;
    let (mut input, mut out, mut chunk) = (Vec::new(), Vec::new(), [0; 16 * 1024]);
    // Reads wait here until there is something for them, which stands in for NAK.
    let mut parked = VecDeque::<(u32, u32, usize)>::new();
    loop {
        match socket.read(&mut chunk) {
            Ok(0) => return Ok(()),
            Ok(count) => input.extend(&chunk[..count]),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            Err(error) => return Err(error),
        }
        while let Some(header) = input.first_chunk::<HEADER>().copied() {
            let word = |index: usize| u32::from_be_bytes(header.as_chunks().0[index]);
            let (sequence, is_in, endpoint, len) = (word(1), word(3) == 1, word(4), word(6) as usize);
            let end = HEADER + if is_in || word(0) == UNLINK { 0 } else { len };
            let Some(data) = input.get(HEADER..end) else { break };
            let setup = &header[40..];
            if word(0) == UNLINK {
                let found = parked.iter().position(|read| read.0 == word(5)).and_then(|at| parked.remove(at));
                reply(&mut out, UNLINKED, sequence, found.map_or(0, |_| -libc::ECONNRESET), 0, &[]);
            } else if endpoint == 0 {
                match if setup[0] & 0x60 == 0 { standard_request(identity, setup) } else { gadget.control(setup, data) }
                {
                    Some(answer) if is_in => {
                        let len = len.min(answer.len());
                        reply(&mut out, COMPLETED, sequence, 0, len, &answer[..len]);
                    }
                    Some(_) => reply(&mut out, COMPLETED, sequence, 0, len, &[]),
                    None => reply(&mut out, COMPLETED, sequence, -libc::EPIPE, 0, &[]),
                }
            } else if is_in {
                parked.push_back((sequence, endpoint, len));
            } else {
                gadget.bulk_out(endpoint, data);
                reply(&mut out, COMPLETED, sequence, 0, len, &[]);
            }
            input.drain(..end);
        }
        gadget.tick();
        while let Some(at) = parked.iter().position(|read| read.1 == 1)
            && let Some(transfer) = gadget.bulk_in(parked[at].2)
            && let Some((sequence, _, room)) = parked.remove(at)
        {
            let len = transfer.len().min(room);
            let status = if len < transfer.len() { -libc::EOVERFLOW } else { 0 };
            reply(&mut out, COMPLETED, sequence, status, len, &transfer[..len]);
        }
        socket.write_all(&out)?;
        out.clear();
    }
}
