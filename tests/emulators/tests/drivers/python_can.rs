//! Our frame lines against those of python-can's slcan interface.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use padcheck_drivers::*;

use crate::support::*;

#[test]
#[ignore = "needs python-can; run by .ci/adapters"]
fn python_can_reads_our_lines_and_we_read_its_lines() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/drivers/python_can_peer.py");
    let mut python = Command::new("python3").arg(script).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(python.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut ours = Watched::open(&format!("slcan:{}", said.next().expect("the port")), &fd());
    let frames = every_kind(true);
    writeln!(python.stdin.take().unwrap(), "{}", frames.len()).unwrap();
    ours.send_all(&frames);
    let understood: Vec<_> = said.take(frames.len()).collect();
    assert_eq!(understood, frames.iter().map(Frame::to_string).collect::<Vec<_>>());
    assert_eq!(ours.receive(frames.len()), frames);
    drop(ours);
    assert!(python.wait().unwrap().success());
}
