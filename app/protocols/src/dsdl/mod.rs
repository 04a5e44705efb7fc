//! What DroneCAN and Nova-CAN share: described types, their values, and transfers that span several frames.

mod bits;
mod reassembly;
mod series;
mod types;

pub(crate) use bits::{BitOrder, BitReader, BitWriter};
pub(crate) use reassembly::{Assembled, Marks, Reassembly};
pub(crate) use series::{Series, Stream};
pub use types::{Composite, Data, Member, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Message,
    Request,
    Response,
}

/// CRC-16/CCITT-FALSE.
pub(crate) static TRANSFER_CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

/// The zero bytes that give the last frame of a stream a length that CAN FD has, with its one byte of marks.
pub(crate) fn fd_padding(stream: usize) -> usize {
    let last = if stream == 0 { 1 } else { (stream - 1) % 63 + 2 };
    padcheck_model::len_to_dlc(last).map_or(0, |dlc| padcheck_model::dlc_to_len(dlc) - last)
}

/// The names in the path of a DSDL file that can be its namespace, followed by the file's own name.
pub(crate) fn namespace_of(path: &str) -> Vec<&str> {
    let mut names: Vec<&str> = path.split('/').collect();
    let is_container = |name: &&str| {
        !is_identifier(name)
            || ["dsdl", "dsdl_specs", "definitions"].iter().any(|known| name.eq_ignore_ascii_case(known))
    };
    let folders = names.len() - 1;
    // The folder that holds the file is a namespace, whatever it is called.
    names.split_off(names[..folders.saturating_sub(1)].iter().rposition(is_container).map_or(0, |at| at + 1))
}

pub(crate) fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
