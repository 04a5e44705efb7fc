use crate::{Found, gs_usb, slcan, socketcan};

/// A row of the table of drivers, from which help texts and errors take their lists.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Driver {
    /// What its addresses begin with, before the colon.
    pub key: &'static str,
    /// Such as `slcan:PORT`.
    pub form: &'static str,
    /// An address of that form.
    pub example: &'static str,
    /// The adapters that it drives.
    pub description: &'static str,
    pub(crate) list: fn() -> Vec<Found>,
}

impl Driver {
    /// Every driver, whether or not this system can use it.
    pub const ALL: &[Self] = &[
        Self {
            key: "slcan",
            form: "slcan:PORT",
            example: "slcan:COM3",
            description: "a serial adapter, such as slcan:COM3 or slcan:/dev/ttyACM0",
            list: slcan::list,
        },
        Self {
            key: "gs_usb",
            form: "gs_usb:[SERIAL][#CHANNEL]",
            example: "gs_usb:",
            description: "a candleLight or CANnectivity adapter",
            list: gs_usb::list,
        },
        Self {
            key: "socketcan",
            form: "socketcan:INTERFACE",
            example: "socketcan:can0",
            description: "a Linux CAN interface, such as socketcan:can0",
            list: socketcan::list,
        },
    ];

    /// One text of each driver, as in `a, b or c`.
    pub fn one_of(text: fn(&Self) -> &'static str) -> String {
        let mut texts: Vec<&str> = Self::ALL.iter().map(text).collect();
        let last = texts.pop().unwrap_or_default();
        format!("{} or {last}", texts.join(", "))
    }
}
