//! Nodes that speak LiquidCAN.

mod node;
mod plant;
mod units;
mod vehicle;

pub use node::{Blueprint, Group, Node, Parameter};
pub use vehicle::DemoVehicle;
