//! Which CAN interfaces there are, what is behind them, and whether one suits the settings.

use std::path::{Path, PathBuf};

use super::KernelChannel;
use super::netlink::{self, Link};
use super::socket::FD_SIZE;
use crate::adapter::LISTENING_NOTE;
use crate::address::{Target, UsbIdentity};
use crate::discovery::printable;
use crate::{AdapterInfo, Address, Capabilities, Error, ErrorKind, Found, Mode, Settings};

pub struct Interface {
    pub link: Link,
    /// The folder in sysfs of the USB device behind it.
    usb_folder: Option<PathBuf>,
    usb: Option<UsbIdentity>,
}

fn attribute(folder: &Path, name: &str) -> Option<String> {
    Some(printable(&std::fs::read_to_string(folder.join(name)).ok()?)).filter(|text| !text.is_empty())
}

fn interfaces() -> Vec<Interface> {
    let mut interfaces = Vec::<Interface>::new();
    for link in netlink::links().unwrap_or_default() {
        let usb_folder = std::fs::canonicalize(format!("/sys/class/net/{}/device/..", link.name)).ok();
        let usb_folder = usb_folder.filter(|folder| folder.join("idVendor").exists());
        let channel = interfaces.iter().filter(|other| other.usb_folder == usb_folder).count();
        let usb = usb_folder.as_ref().and_then(|folder| {
            let id = |name| u16::from_str_radix(&attribute(folder, name)?, 16).ok();
            Some(UsbIdentity {
                ids: (id("idVendor")?, id("idProduct")?),
                serial: attribute(folder, "serial"),
                function: Some(channel as u8),
                socket: Some(folder.display().to_string()),
            })
        });
        interfaces.push(Interface { link, usb_folder, usb });
    }
    interfaces
}

pub fn channels_of(usb_folder: &Path) -> Vec<KernelChannel> {
    let ours = interfaces().into_iter().filter(|interface| interface.usb_folder.as_deref() == Some(usb_folder));
    ours.map(|Interface { link, .. }| KernelChannel { name: link.name, up: link.up }).collect()
}

pub fn list() -> Vec<Found> {
    let describe = |interface: Interface| {
        let mut usual = Settings::default();
        usual.data_bitrate = usual.data_bitrate.filter(|_| interface.link.can_do_fd || interface.is_virtual());
        Found {
            name: interface.name(),
            capabilities: interface.link.up.then(|| interface.capabilities()),
            remedy: (!interface.link.up).then(|| format!("it is down; run: {}", interface.command(&usual))),
            address: Some(Target::SocketCan { interface: interface.link.name }.into()),
            known: true,
        }
    };
    interfaces().into_iter().map(describe).collect()
}

impl Interface {
    /// The interface, and the address by which to find it again.
    pub fn locate(name: &str, pin: Option<&UsbIdentity>) -> Result<(Self, Address), Error> {
        let mut all = interfaces();
        let at = all.iter().position(|interface| match pin {
            Some(pin) => interface.usb.as_ref().is_some_and(|usb| pin.matches(usb)),
            None => interface.link.name == name,
        });
        let at = at.ok_or_else(|| {
            let names: Vec<_> = all.iter().map(|interface| printable(&interface.link.name)).collect();
            let message = match pin {
                Some(_) => format!("the adapter that was {name} is not plugged in"),
                None if names.is_empty() => format!("there is no CAN interface {name}, nor any other; check the cable"),
                None => format!("there is no CAN interface {name}, only {}", names.join(", ")),
            };
            Error::new(ErrorKind::NotFound, message)
        })?;
        let present = all.iter().filter_map(|interface| interface.usb.as_ref());
        let pin = pin.cloned().or_else(|| Some(all[at].usb.as_ref()?.pinned_among(present)));
        let interface = all.swap_remove(at);
        let target = Target::SocketCan { interface: interface.link.name.clone() };
        Ok((interface, Address { target, pin }))
    }

    pub fn by_index(index: u32) -> Option<Self> {
        interfaces().into_iter().find(|interface| interface.link.index == index)
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self.link.kind.as_str(), "vcan" | "vxcan")
    }

    fn name(&self) -> String {
        let name = printable(&self.link.name);
        match self.usb_folder.as_ref().and_then(|folder| attribute(folder, "product")) {
            Some(product) => format!("{name} ({product})"),
            None if self.is_virtual() => format!("{name} (virtual)"),
            None => name,
        }
    }

    /// What it can do as it is set up now.
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            fd: self.link.mtu as usize >= FD_SIZE,
            listen_only: self.link.listen_only || self.is_virtual(),
            precise_timestamps: true,
            error_reports: !self.is_virtual(),
            ..Capabilities::default()
        }
    }

    /// The shell command that gives it these settings. It has no `restart-ms`, which gs_usb refuses.
    pub fn command(&self, settings: &Settings) -> String {
        let plain = self.link.name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter));
        let name = printable(&self.link.name);
        let name = if plain { name } else { format!("'{}'", name.replace('\'', r"'\''")) };
        let on_off = |on| if on { "on" } else { "off" };
        let mut command = format!("sudo ip link set {name}");
        if self.link.up {
            command = format!("{command} down && {command}");
        }
        if self.link.kind != "can" {
            return command + if self.is_virtual() && settings.data_bitrate.is_some() { " mtu 72 up" } else { " up" };
        }
        command += &format!(" up type can bitrate {}", settings.bitrate.0);
        command.extend(settings.sample_point.map(|point| format!(" sample-point {:.3}", point / 100.0)));
        if let Some(rate) = settings.data_bitrate {
            command += &format!(" dbitrate {}", rate.0);
            command.extend(settings.data_sample_point.map(|point| format!(" dsample-point {:.3}", point / 100.0)));
        }
        // Only what changes is named, as a driver refuses even to turn off a mode that it does not have.
        let modes = [
            ("fd", settings.data_bitrate.is_some(), self.capabilities().fd),
            ("listen-only", settings.mode == Mode::ListenOnly, self.link.listen_only),
            ("one-shot", !settings.retransmit, self.link.one_shot),
            ("loopback", false, self.link.loopback),
        ];
        for (mode, wanted, _) in modes.into_iter().filter(|&(_, wanted, is)| wanted || is) {
            command += &format!(" {mode} {}", on_off(wanted));
        }
        command.extend(settings.termination.map(|on| format!(" termination {}", if on { 120 } else { 0 })));
        command
    }

    /// The facts about it when used with these settings. Where its rates differ, they count, with a note.
    pub fn fit(&self, wanted: &Settings) -> Result<AdapterInfo, Error> {
        let (link, name, can) = (&self.link, self.name(), self.capabilities());
        let command = self.command(wanted);
        let needs = |what: &str| Err(Error::new(ErrorKind::NeedsSetup, format!("{name} {what}; run: {command}")));
        if wanted.data_bitrate.is_some() && !can.fd && !link.can_do_fd && !self.is_virtual() {
            return Err(Error::unsupported(format!(
                "{name} carries classic frames only; run the bus as classic. If it is an FD adapter attached \
                 with slcand, stop slcand and open it as slcan:PORT"
            )));
        }
        match wanted.mode {
            _ if !link.up => return needs("is down"),
            _ if wanted.data_bitrate.is_some() && !can.fd => return needs("is not set up for CAN FD"),
            _ if link.loopback => return needs("is in loopback mode"),
            Mode::Normal if link.listen_only => return needs("is set to listen only"),
            Mode::ListenOnly if !can.listen_only => return needs("is not set to listen only"),
            _ if !wanted.retransmit && !link.one_shot && !self.is_virtual() => return needs("repeats failed frames"),
            _ => {}
        }
        let unset = Settings { sample_point: None, data_sample_point: None, termination: None, ..*wanted };
        let mut info = AdapterInfo::new(&name, can.clone(), unset.fitted(&name, &can)?);
        if self.is_virtual() {
            return Ok(info);
        }
        let in_force = &mut info.settings;
        in_force.retransmit = !link.one_shot;
        if let Some(nominal) = link.nominal {
            (in_force.bitrate, in_force.sample_point) = nominal;
        }
        if let Some((rate, point)) = link.data.filter(|_| wanted.data_bitrate.is_some()) {
            (in_force.data_bitrate, in_force.data_sample_point) = (Some(rate), point);
        }
        let differs =
            |wanted: Option<f32>, is: Option<f32>| wanted.is_some_and(|at| (at - is.unwrap_or(0.0)).abs() > 1.5);
        if link.nominal.is_none() {
            info.notes.push(format!("{name} does not tell its bit rate, so the one given here is not checked."));
        } else if (in_force.bitrate, in_force.data_bitrate) != (wanted.bitrate, wanted.data_bitrate)
            || differs(wanted.sample_point, in_force.sample_point)
            || differs(wanted.data_sample_point, in_force.data_sample_point)
        {
            let data = in_force.data_bitrate.map(|rate| format!(" and {rate}")).unwrap_or_default();
            let rate = in_force.bitrate;
            info.notes
                .push(format!("{name} keeps the system's timing, at {rate}{data}. To change that, run: {command}"));
        }
        if wanted.termination.is_some() {
            info.notes.push(format!("The terminating resistor is left as it is. To switch it, run: {command}"));
        }
        if info.settings.mode != Mode::Normal {
            info.notes.push(LISTENING_NOTE.into());
        } else if !link.one_shot {
            info.notes.push(
                "Frames that nobody acknowledges stay in the kernel and go out when the bus is back, however late. \
                 After a break in the CAN cable, take the interface down and up before mending the cable."
                    .into(),
            );
        }
        Ok(info)
    }
}
