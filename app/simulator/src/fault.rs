use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use padcheck_model::Invalid;
use padcheck_model::ProtocolKind;

macro_rules! faults {
    ($($fault:ident $key:literal $description:literal,)*) => {
        /// Something that can be made to go wrong in the demo vehicle.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Fault { $($fault,)* }

        impl Fault {
            pub const ALL: &[Self] = &[$(Self::$fault,)*];

            /// Its name on the command line.
            pub fn key(self) -> &'static str {
                match self { $(Self::$fault => $key,)* }
            }

            pub fn description(self) -> &'static str {
                match self { $(Self::$fault => $description,)* }
            }
        }
    };
}

faults! {
    Leak "leak" "The fuel tank leaks",
    StuckValve "stuck-valve" "The purge valve does not move",
    NoContinuity "no-continuity" "The igniter has no continuity",
    LowBattery "low-battery" "The battery is low",
    StuckSensor "stuck-sensor" "The oxidiser temperature sensor is stuck",
    NoisySensor "noisy-sensor" "The chamber pressure sensor is noisy",
    NanSensor "nan-sensor" "The fuel temperature sensor reads NaN",
    SensorOffset "sensor-offset" "The fuel line pressure sensor reads high",
    ChangedParameter "changed-parameter" "The ignition time was changed",
    IgnoredWrites "ignored-writes" "The engine unit ignores writes",
    ErrorStatus "error-status" "The oxidiser unit reports errors",
    SilentNode "silent-node" "The power unit is silent",
    UnansweredHeartbeats "unanswered-heartbeats" "The fuel unit does not answer heartbeats",
    Reboots "reboots" "The power unit keeps rebooting",
    OtherFirmware "other-firmware" "The oxidiser unit runs other firmware",
    OtherProtocol "other-protocol" "The power unit has another LiquidCAN version",
    BadFrames "bad-frames" "The power unit sends short and unknown frames",
    UnexpectedNode "unexpected-node" "A camera node has joined",
    DuplicateId "duplicate-id" "A second node has the power unit's ID",
    SecondServer "second-server" "Another server is on the bus",
}

impl FromStr for Fault {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Ok(Self::ALL
            .iter()
            .copied()
            .find(|fault| fault.key() == text)
            .ok_or_else(|| format!("no fault is called \"{text}\""))?)
    }
}

/// The switches of a running simulation. Clones are the same switches.
#[derive(Clone, Debug, Default)]
pub struct Faults(Arc<AtomicU32>);

impl Faults {
    pub fn is_on(&self, fault: Fault) -> bool {
        self.0.load(Ordering::Relaxed) & 1 << fault as u32 != 0
    }

    /// Refuses a fault that would have no effect on this protocol's demo.
    pub fn check(&self, protocol: ProtocolKind) -> Result<(), Invalid> {
        let possible = Fault::of(protocol);
        Fault::ALL.iter().find(|fault| self.is_on(**fault) && !possible.contains(fault)).map_or(Ok(()), |fault| {
            let keys: Vec<&str> = possible.iter().map(|fault| fault.key()).collect();
            Err(format!("the {protocol} demo has no fault \"{}\"; it has {}", fault.key(), keys.join(", ")).into())
        })
    }

    pub fn set(&self, fault: Fault, on: bool) {
        let bit = 1 << fault as u32;
        _ = if on { self.0.fetch_or(bit, Ordering::Relaxed) } else { self.0.fetch_and(!bit, Ordering::Relaxed) };
    }
}

impl FromIterator<Fault> for Faults {
    fn from_iter<I: IntoIterator<Item = Fault>>(on: I) -> Self {
        let faults = Self::default();
        on.into_iter().for_each(|fault| faults.set(fault, true));
        faults
    }
}
