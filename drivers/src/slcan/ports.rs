//! Which serial ports there are, learnt without opening any.

use serialport::SerialPortType;

use super::dialect::{CANABLE_1_IDS, CANABLE_2_IDS, Dialect};
use crate::address::{Target, UsbIdentity};
use crate::discovery::printable;
use crate::{Error, ErrorKind, Found};

pub struct Present {
    pub name: String,
    usb: Option<UsbIdentity>,
    /// The USB maker and product.
    label: String,
}

pub fn present() -> Vec<Present> {
    // Without sysfs, as in some containers, the crate panics.
    if cfg!(target_os = "linux") && std::fs::read_dir("/sys/class/tty").is_err() {
        return Vec::new();
    }
    let ports = serialport::available_ports().unwrap_or_default().into_iter();
    // macOS lists each port twice, and opening the `tty.` twin waits for a carrier.
    let ports = ports.filter(|port| !port.port_name.starts_with("/dev/tty."));
    let describe = |port: serialport::SerialPortInfo| match port.port_type {
        SerialPortType::UsbPort(usb) => Present {
            name: port.port_name,
            label: printable(&usb.product.or(usb.manufacturer).unwrap_or_default()),
            usb: Some(UsbIdentity {
                ids: (usb.vid, usb.pid),
                serial: usb.serial_number.filter(|serial| !serial.is_empty()),
                function: usb.interface,
                socket: usb.location.map(|location| format!("{location:?}")),
            }),
        },
        _ => Present { name: port.port_name, usb: None, label: String::new() },
    };
    ports.map(describe).collect()
}

/// The port to open, and the identity by which to find it again.
pub fn locate(name: &str, pin: Option<&UsbIdentity>) -> Result<(String, Option<UsbIdentity>), Error> {
    let ports = present();
    if let Some(pin) = pin {
        let port = ports.into_iter().find(|port| port.usb.as_ref().is_some_and(|usb| pin.matches(usb)));
        let missing = || Error::new(ErrorKind::NotFound, format!("the adapter that was on {name} is not plugged in"));
        return Ok((port.ok_or_else(missing)?.name, Some(pin.clone())));
    }
    let real = match std::fs::canonicalize(name) {
        Ok(path) if cfg!(unix) => path.to_string_lossy().replace("/dev/tty.", "/dev/cu."),
        _ => name.trim_start_matches(r"\\.\").into(),
    };
    let usb = ports.iter().find(|port| port.name.eq_ignore_ascii_case(&real)).and_then(|port| port.usb.as_ref());
    Ok((name.into(), usb.map(|usb| usb.pinned_among(ports.iter().filter_map(|port| port.usb.as_ref())))))
}

pub fn list() -> Vec<Found> {
    present().iter().map(describe).collect()
}

fn describe(port: &Present) -> Found {
    let label = port.label.to_ascii_lowercase();
    // Windows shows its driver's name in place of the product's, so there the firmware stays unknown.
    let (name, dialect) = match port.usb.as_ref().map(|usb| usb.ids) {
        Some(CANABLE_1_IDS) => (Some("CANable 1"), Some(Dialect::Canable1)),
        Some(CANABLE_2_IDS) if label.starts_with("slcan 2.5") => {
            (Some("CANable 2.5"), Some(Dialect::Elmue { mhz: 160 }))
        }
        Some(CANABLE_2_IDS) => (Some("CANable 2.0"), label.contains("canable2").then_some(Dialect::Canable2)),
        Some((0x0403, 0xffa8)) => (Some("Lawicel CANUSB"), Some(Dialect::Lawicel)),
        Some((0x0403, 0x6001)) if label.contains("canusb") => (Some("Lawicel CANUSB"), Some(Dialect::Lawicel)),
        Some((0x1d50, 0x60c7)) => (Some("Zubax Babel"), Some(Dialect::Zubax)),
        // ST's generic ID, which proves nothing by itself.
        Some((0x0483, 0x5740)) if label.contains("usb2can") => (Some("WeAct USB2CANFD"), None),
        _ => (None, None),
    };
    Found {
        address: Some(Target::Slcan { port: port.name.clone(), baud: None }.into()),
        name: name.unwrap_or(if label.is_empty() { "Serial port" } else { &port.label }).into(),
        capabilities: dialect.map(Dialect::capabilities),
        remedy: (!may_open(&port.name)).then(|| super::port::NO_PERMISSION.into()),
        known: name.is_some(),
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn may_open(path: &str) -> bool {
    // SAFETY: the pointer is to a string that ends in a zero and outlives the call.
    std::ffi::CString::new(path).is_ok_and(|path| unsafe { libc::access(path.as_ptr(), libc::R_OK | libc::W_OK) } == 0)
}

#[cfg(not(unix))]
fn may_open(_path: &str) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_generic_usb_id_alone_is_not_a_can_adapter() {
        let known = |ids, label: &str| {
            let usb = Some(UsbIdentity { ids, serial: None, function: None, socket: None });
            describe(&Present { name: "COM3".into(), usb, label: label.into() }).known
        };
        assert!(!known((0x0483, 0x5740), "STM32 Virtual ComPort") && !known((0x0403, 0x6001), "FT232R USB UART"));
        assert!(known((0x0483, 0x5740), "USB2CANFDV1") && known(CANABLE_2_IDS, "USB Serial Device (COM3)"));
    }
}
