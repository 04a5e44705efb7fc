//! The station against simulated nodes, on virtual time.

mod limits;
mod misbehaviour;
mod protocols;
mod replay;
pub(crate) mod rig;
mod safety;
mod serving;
mod threads;
mod writes;
