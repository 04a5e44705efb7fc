//! Adapters that speak gs_usb, the protocol of candleLight, CANnectivity and Elmue's firmware.

pub mod boundary;
mod channel;
mod device;
mod device_time;
mod facts;
mod usb;
mod wire;

use std::sync::{Arc, Weak};

use nusb::{DeviceId, DeviceInfo, MaybeFuture};
use parking_lot::Mutex;

use self::channel::Channel;
use self::device::Device;
use self::facts::ChannelFacts;
use crate::address::{Target, UsbIdentity};
use crate::discovery::printable;
use crate::socketcan::{self, KernelChannel};
use crate::{Adapter, Address, Clock, Error, ErrorKind, Found, Settings};

const ADAPTERS: &[(u16, u16)] =
    &[(0x1d50, 0x606f), (0x1209, 0x2323), (0x1209, 0xca01), (0x1cd2, 0x606f), (0x16d0, 0x10b8), (0x16d0, 0x0f30)];
const STM32_BOOTLOADER: (u16, u16) = (0x0483, 0xdf11);
const CANNECTIVITY_UPDATER: (u16, u16) = (0x1209, 0xca02);

/// A device that this process has open or has asked about. Listing again need not disturb it.
struct Acquaintance {
    id: DeviceId,
    channels: Vec<ChannelFacts>,
    open: Weak<Device>,
}

static ACQUAINTANCES: Mutex<Vec<Acquaintance>> = Mutex::new(Vec::new());

fn all_devices() -> Vec<DeviceInfo> {
    nusb::list_devices().wait().map(Iterator::collect).unwrap_or_default()
}

/// By ID alone, since Windows may list no interfaces for a device.
fn is_adapter(info: &DeviceInfo) -> bool {
    ADAPTERS.contains(&(info.vendor_id(), info.product_id()))
}

fn identity(info: &DeviceInfo) -> UsbIdentity {
    UsbIdentity {
        ids: (info.vendor_id(), info.product_id()),
        serial: info.serial_number().map(printable).filter(|serial| !serial.is_empty()),
        function: None,
        socket: Some(format!("{}{:?}", info.bus_id(), info.port_chain())),
    }
}

/// The interfaces that Linux's own driver has made of this device, by channel.
fn kernel_channels(_info: &DeviceInfo) -> Vec<KernelChannel> {
    #[cfg(target_os = "linux")]
    return socketcan::channels_of(_info.sysfs_path());
    #[cfg(not(target_os = "linux"))]
    Vec::new()
}

pub(crate) fn list() -> Vec<Found> {
    let devices = all_devices();
    ACQUAINTANCES.lock().retain(|known| devices.iter().any(|info| info.id() == known.id));
    let identities: Vec<_> = devices.iter().filter(|info| is_adapter(info)).map(identity).collect();
    let mut found = Vec::new();
    for info in &devices {
        let usb = identity(info);
        found.extend(bootloader(usb.ids));
        if !is_adapter(info) {
            continue;
        }
        // Only the socket tells apart adapters that have no serial number of their own.
        let pin = Some(usb.pinned_among(&identities)).filter(|pin| pin.socket.is_some());
        let entry = |channel: usize, name, capabilities, remedy| {
            let target = Target::GsUsb { serial: usb.serial.clone(), channel: channel as u8 };
            Found { address: Some(Address { target, pin: pin.clone() }), name, capabilities, remedy, known: true }
        };
        let kernel = kernel_channels(info);
        if kernel.is_empty() {
            match ask(info) {
                Ok(channels) => found.extend(
                    channels
                        .into_iter()
                        .enumerate()
                        .map(|(at, facts)| entry(at, facts.name, Some(facts.capabilities), None)),
                ),
                Err(error) => found.push(entry(0, usb::product(info), None, Some(error.to_string()))),
            }
        } else if kernel.iter().all(|channel| !channel.up) && info.open().wait().is_ok() {
            let name = |channel: &KernelChannel| format!("{} (takes over {})", usb::product(info), channel.name);
            found.extend(kernel.iter().enumerate().map(|(at, channel)| entry(at, name(channel), None, None)));
        }
    }
    found
}

fn bootloader(ids: (u16, u16)) -> Option<Found> {
    let name = match ids {
        STM32_BOOTLOADER => "An STM32 in its bootloader, perhaps a CAN adapter",
        CANNECTIVITY_UPDATER => "CANnectivity in update mode",
        _ => return None,
    };
    let remedy = "it is waiting for new firmware: unplug it, turn any BOOT switch off and plug it in again";
    Some(Found { address: None, name: name.into(), capabilities: None, remedy: Some(remedy.into()), known: true })
}

fn ask(info: &DeviceInfo) -> Result<Vec<ChannelFacts>, Error> {
    let mut acquaintances = ACQUAINTANCES.lock();
    if let Some(known) = acquaintances.iter().find(|known| known.id == info.id()) {
        return Ok(known.channels.clone());
    }
    let (usb, _, descriptors) = usb::claim(info, false)?;
    let channels = facts::ask(&usb, &descriptors).map_err(|error| device::explain("it", error))?;
    acquaintances.push(Acquaintance { id: info.id(), channels: channels.clone(), open: Weak::new() });
    Ok(channels)
}

fn choose(serial: Option<&str>, pin: Option<&UsbIdentity>) -> Result<(DeviceInfo, UsbIdentity), Error> {
    let devices = all_devices();
    let adapters: Vec<_> = devices.iter().filter(|info| is_adapter(info)).map(|info| (info, identity(info))).collect();
    let wanted = |usb: &UsbIdentity| match (pin, serial) {
        (Some(pin), _) => pin.matches(usb),
        (None, Some(serial)) => usb.serial.as_ref().is_some_and(|theirs| theirs.eq_ignore_ascii_case(serial)),
        (None, None) => true,
    };
    let matching: Vec<_> = adapters.iter().filter(|(_, usb)| wanted(usb)).collect();
    let serials: Vec<_> = adapters.iter().map(|(_, usb)| usb.serial.as_deref().unwrap_or("(none)")).collect();
    let present = format!("the serial numbers present are {}", serials.join(", "));
    match matching[..] {
        [(info, usb)] => {
            Ok(((*info).clone(), pin.cloned().unwrap_or_else(|| usb.pinned_among(adapters.iter().map(|(_, usb)| usb)))))
        }
        [] if adapters.is_empty() => {
            let waiting = devices.iter().find_map(|info| bootloader(identity(info).ids));
            let hint = waiting.map(|found| format!(". {}: {}", found.name, found.remedy.unwrap_or_default()));
            let message = format!("no gs_usb adapter is plugged in{}", hint.as_deref().unwrap_or("; check the cable"));
            Err(Error::new(ErrorKind::NotFound, message))
        }
        [] => Err(Error::new(ErrorKind::NotFound, format!("that gs_usb adapter is not plugged in; {present}"))),
        _ => Err(Error::new(ErrorKind::Other, format!("several adapters fit, so write gs_usb:SERIAL; {present}"))),
    }
}

/// The device as this process already has it open for another channel, or else newly claimed.
fn share(info: &DeviceInfo, detach: bool) -> Result<Arc<Device>, Error> {
    let mut acquaintances = ACQUAINTANCES.lock();
    let open = acquaintances.iter().find(|known| known.id == info.id()).and_then(|known| known.open.upgrade());
    if let Some(device) = open.filter(|device| !device.is_gone()) {
        return Ok(device);
    }
    acquaintances.retain(|known| known.id != info.id());
    // Whoever had it a moment ago, or is only listing it, is about to let go.
    let mut claimed = usb::claim(info, detach);
    for _ in 0..5 {
        if claimed.as_ref().is_err_and(|error| error.kind() == ErrorKind::Busy) {
            std::thread::sleep(std::time::Duration::from_millis(60));
            claimed = usb::claim(info, detach);
        }
    }
    let named = |error: Error| Error::new(error.kind(), format!("cannot open {}: {error}", usb::product(info)));
    let (usb, reads, descriptors) = claimed.map_err(named)?;
    let device = Device::new(Box::new(usb), Box::new(reads), &descriptors)?;
    acquaintances.push(Acquaintance {
        id: info.id(),
        channels: device.channels.clone(),
        open: Arc::downgrade(&device),
    });
    Ok(device)
}

pub(crate) fn open(
    serial: Option<&str>,
    channel: u8,
    pin: Option<&UsbIdentity>,
    settings: &Settings,
    clock: Clock,
) -> Result<Box<dyn Adapter>, Error> {
    let (info, pin) = choose(serial, pin)?;
    let address = Address { target: Target::GsUsb { serial: pin.serial.clone(), channel }, pin: Some(pin) };
    let kernel = kernel_channels(&info);
    let through_kernel = |address| {
        let missing = || Error::new(ErrorKind::NotFound, format!("the adapter has no channel {channel}"));
        socketcan::open(
            &kernel.get(usize::from(channel)).ok_or_else(missing)?.name,
            None,
            Some(address),
            settings,
            clock,
        )
    };
    // Taking the device from the kernel would take an interface that is up from every other program.
    if kernel.iter().any(|channel| channel.up) {
        return through_kernel(address);
    }
    let device = match share(&info, !kernel.is_empty()) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && !kernel.is_empty() => {
            return through_kernel(address).map_err(|other| Error::new(error.kind(), format!("{error}. Or: {other}")));
        }
        device => device?,
    };
    let mut channel = Channel::open(device, channel, settings, clock)?;
    channel.info.address = Some(address);
    Ok(Box::new(channel))
}
