//! Starting an action, and how it stands.

use std::fs::File;
use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use padcheck_model::{Action, ActionCall, ActionId, Arguments, InputKind, Invalid};

/// Checks the arguments and reads the file among them, which the station's own thread must never wait for.
pub fn prepare_action(action: &Action, arguments: &Arguments) -> Result<ActionCall, Invalid> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let (arguments, mut content) = (action.complete(arguments)?, Vec::new());
    for input in &action.inputs {
        if let (InputKind::File { most_bytes }, Some(path)) = (&input.kind, arguments.get(&input.name)) {
            File::open(path)
                .and_then(|file| file.take(most_bytes + 1).read_to_end(&mut content))
                .map_err(|cause| format!("cannot read {path}: {cause}"))?;
            match content.len() as u64 {
                0 => return Err(format!("{path} is empty").into()),
                length if length > *most_bytes => {
                    return Err(format!("{path} is too large: give {}", input.kind).into());
                }
                _ => {}
            }
        }
    }
    let (id, key) = (ActionId(NEXT_ID.fetch_add(1, Relaxed)), action.key.clone());
    Ok(ActionCall { id, bus: action.bus, node: action.node, key, arguments, file: content.into() })
}
