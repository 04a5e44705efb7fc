//! The files that are built in for each protocol's demo vehicle.

use padcheck_model::{DefinitionFile, ProtocolKind};

macro_rules! asset {
    ($($path:literal),*) => { include_str!(concat!("../../../assets/", $($path),*)) };
}

macro_rules! definitions {
    ($($path:literal),* $(,)?) => { &[$(($path, asset!("definitions/", $path))),*] };
}

pub struct DemoFiles {
    pub(crate) workspace: &'static str,
    /// Each with its path.
    definitions: &'static [(&'static str, &'static str)],
    /// With the parameter set that it names.
    pub checklist: Option<(&'static str, &'static str)>,
}

impl DemoFiles {
    pub fn of(protocol: ProtocolKind) -> Self {
        let (workspace, definitions, checklist): (_, &[(&str, &str)], _) = match protocol {
            ProtocolKind::LiquidCan => {
                (asset!("demo-workspace.ron"), &[], Some((asset!("demo-checklist.ron"), asset!("demo-parameters.ron"))))
            }
            ProtocolKind::DroneCan => (asset!("demo-workspace-dronecan.ron"), &[], None),
            ProtocolKind::NovaCan => (
                asset!("demo-workspace-nova-can.ron"),
                definitions![
                    "nova-can/dsdl/stand/Battery.1.0.dsdl",
                    "nova-can/dsdl/stand/Move.1.0.dsdl",
                    "nova-can/dsdl/stand/Pressures.1.0.dsdl",
                    "nova-can/dsdl/stand/SetLimit.1.0.dsdl",
                    "nova-can/dsdl/stand/Temperature.1.0.dsdl",
                    "nova-can/dsdl/stand/Trigger.1.0.dsdl",
                    "nova-can/dsdl/stand/ValveState.1.0.dsdl",
                    "nova-can/interfaces/power_board.yaml",
                    "nova-can/interfaces/sensor_board.yaml",
                    "nova-can/interfaces/valve_board.yaml",
                    "nova-can/systems/stand.yaml"
                ],
                None,
            ),
            ProtocolKind::CanAerospace => {
                (asset!("demo-workspace-canaerospace.ron"), definitions!["canaerospace-stand.yaml"], None)
            }
            ProtocolKind::Dbc => (asset!("demo-workspace-dbc.ron"), definitions!["stand.dbc"], None),
        };
        Self { workspace, definitions, checklist }
    }

    /// What it takes to decode that vehicle.
    pub fn definitions(&self) -> Vec<DefinitionFile> {
        self.definitions.iter().map(|&(path, text)| DefinitionFile { path: path.into(), text: text.into() }).collect()
    }
}
