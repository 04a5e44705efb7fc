//! The station against simulated nodes, on virtual time.

mod lapses;
mod limits;
mod misbehaviour;
mod overview;
mod protocols;
mod replay;
mod safety;
mod serving;
mod threads;
mod writes;
