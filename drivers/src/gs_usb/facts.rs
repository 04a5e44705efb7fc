//! What a device says of itself, and what follows for its settings.

use super::boundary::{Descriptors, Requests, UsbError};
use super::wire::{self, feature, request};
use crate::adapter::LISTENING_NOTE;
use crate::timing::{Controller, Timing};
use crate::{Bitrate, Capabilities, Error, Mode, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Firmware {
    /// Echoes a frame when the controller takes it, and may keep its queue across a reset.
    CandleLight,
    /// Echoes when the controller takes it, and gives up by itself after half a second.
    Elmue,
    /// Echoes a frame once it has been sent.
    Cannectivity,
    Other,
}

#[derive(Clone, Debug)]
pub struct ChannelFacts {
    pub name: String,
    pub firmware: Firmware,
    pub capabilities: Capabilities,
    pub data_timing_request: u8,
    features: u32,
    controller: Controller,
}

/// How to start a channel.
pub struct Plan {
    pub nominal: Timing,
    pub data: Option<Timing>,
    pub flags: u32,
    pub in_force: Settings,
    pub notes: Vec<String>,
}

pub fn read_words<const N: usize>(usb: &dyn Requests, request: u8, value: u16) -> Result<[u32; N], UsbError> {
    wire::words(&usb.control_in(request, value, 4 * N as u16)?).try_into().map_err(|_| UsbError::Refused)
}

/// Asks about every channel, and changes nothing.
pub fn ask(usb: &dyn Requests, descriptors: &Descriptors) -> Result<Vec<ChannelFacts>, UsbError> {
    usb.control_out(request::HOST_FORMAT, 1, &0xbeef_u32.to_le_bytes())?;
    let [counts, software_version, _] = read_words(usb, request::DEVICE_CONFIG, 1)?;
    let last = (counts >> 24) as u16;
    let cantact_pro = descriptors.product == "CANtact Pro" && software_version <= 2;
    let ask_channel = |channel: u16| {
        let [mut features, clock_hz, nominal @ ..] = read_words::<10>(usb, request::LIMITS, channel)?;
        let mut data = nominal;
        if features & feature::FD != 0 && features & feature::DATA_LIMITS != 0 {
            data.copy_from_slice(&read_words::<18>(usb, request::LIMITS_WITH_DATA, channel)?[10..]);
        }
        if cantact_pro {
            features |= feature::LPC_QUIRK;
        }
        let has = |bits: u32| features & bits == bits;
        let firmware = match descriptors.subclass {
            _ if has(feature::ELMUE_PROTOCOL) => Firmware::Elmue,
            _ if descriptors.product.contains("CANnectivity") => Firmware::Cannectivity,
            0xff if !cantact_pro => Firmware::CandleLight,
            _ => Firmware::Other,
        };
        let capabilities = Capabilities {
            fd: has(feature::FD),
            listen_only: has(feature::LISTEN_ONLY),
            precise_timestamps: has(feature::TIMESTAMPS),
            error_reports: true,
            sample_points: true,
            termination: has(feature::TERMINATION) && read_words::<1>(usb, request::GET_TERMINATION, channel).is_ok(),
            identify: has(feature::IDENTIFY) && software_version > 1,
        };
        Ok(ChannelFacts {
            name: match last {
                0 => descriptors.product.clone(),
                _ => format!("{}, channel {channel}", descriptors.product),
            },
            firmware,
            capabilities,
            data_timing_request: if cantact_pro {
                request::CANTACT_PRO_DATA_BIT_TIMING
            } else {
                request::DATA_BIT_TIMING
            },
            features,
            controller: Controller { clock_hz, nominal: wire::limits(&nominal), data: wire::limits(&data) },
        })
    };
    (0..=last).map(ask_channel).collect()
}

impl ChannelFacts {
    pub fn has(&self, features: u32) -> bool {
        self.features & features == features
    }

    /// Everything is checked here, since most firmware accepts any request and throws away what it dislikes.
    pub fn plan(&self, wanted: &Settings) -> Result<Plan, Error> {
        let mut in_force = wanted.fitted(&self.name, &self.capabilities)?;
        if !in_force.retransmit && !self.has(feature::ONE_SHOT) {
            return Err(Error::unsupported(format!("{} cannot turn retransmission off", self.name)));
        }
        if self.firmware == Firmware::Elmue {
            in_force.suit_elmue();
        }
        let (nominal, data) = self.controller.solve(&self.name, &mut in_force)?;
        let sends = in_force.mode == Mode::Normal;
        let wishes = [
            (feature::LISTEN_ONLY, !sends),
            (feature::ONE_SHOT, sends && !in_force.retransmit),
            (feature::FD, data.is_some()),
            (feature::TIMESTAMPS, self.has(feature::TIMESTAMPS)),
        ];
        let flags = wishes.iter().filter(|(_, wanted)| *wanted).map(|(flag, _)| flag).sum();
        let mut notes = Vec::new();
        if !sends {
            notes.push(LISTENING_NOTE.into());
        } else if self.firmware != Firmware::Cannectivity {
            notes.push("This firmware reports a frame as sent before anybody has acknowledged it.".into());
        }
        if self.firmware == Firmware::CandleLight {
            notes.push("This firmware does not report frames that it loses when its buffer is full.".into());
        }
        if sends && data.is_some_and(|data| data.brp > 2) && in_force.data_bitrate > Some(Bitrate(2_000_000)) {
            notes.push("At this data bit rate the adapter cannot compensate its delay, so sending may fail.".into());
        }
        Ok(Plan { nominal, data, flags, in_force, notes })
    }
}
