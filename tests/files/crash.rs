//! A real recording process that is killed.

use std::path::Path;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use padcheck_model::Record;
use padcheck_recording::Reader;

use crate::{csv, info, padcheck, succeed, warnings};

/// Also ends the process when the test fails.
struct Killed(Child);

impl Drop for Killed {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn records(path: &Path) -> Vec<Record> {
    let Ok(mut reader) = Reader::open(path) else { return Vec::new() };
    std::iter::from_fn(|| reader.next().unwrap()).collect()
}

#[test]
fn a_killed_recording_keeps_its_data_and_can_be_repaired() {
    let folder = tempfile::tempdir().unwrap();
    let (file, repaired) = (folder.path().join("hotfire.mcap"), folder.path().join("repaired.mcap"));
    let mut command = padcheck("record", Path::new("demo"));
    let mut recorder =
        Killed(command.arg("-o").arg(&file).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());

    let deadline = Instant::now() + Duration::from_secs(120);
    let first_seen = loop {
        assert!(Instant::now() < deadline && recorder.0.try_wait().unwrap().is_none(), "nothing was recorded");
        match records(&file) {
            seen if seen.len() > 500 => break seen,
            _ => std::thread::sleep(Duration::from_millis(100)),
        }
    };
    let while_recording = csv(&file, &["--layout", "long"]);
    drop(recorder);

    assert!(records(&file).starts_with(&first_seen));
    assert!(csv(&file, &["--layout", "long"]).len() >= while_recording.len());
    assert!(while_recording.iter().any(|row| row[2..4] == ["EngineECU", "p_chamber"]));
    let killed = info(&file);
    assert_eq!((&killed["intact"], &killed["origin"]), (&false.into(), &"simulation".into()));

    assert!(warnings(&succeed(padcheck("export", &file).arg("-o").arg(&repaired))).contains("cut short"));
    let whole = info(&repaired);
    assert_eq!((&whole["intact"], &whole["frames"]), (&true.into(), &killed["frames"]));
    assert!(whole["notes"].to_string().contains("exported from, the recording was cut short"), "{whole}");
}
