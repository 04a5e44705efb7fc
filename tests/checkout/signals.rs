//! Ctrl-C and hang-ups.

use std::io::{Read, Write};
use std::time::Duration;

use super::*;

fn signal(name: &str, child: &std::process::Child) {
    assert!(Command::new("sh").arg("-c").arg(format!("kill -{name} {}", child.id())).status().unwrap().success());
}

#[test]
#[cfg_attr(not(unix), ignore = "it sends a Unix signal")]
fn nothing_further_is_written_after_ctrl_c_although_the_output_is_blocked() {
    let steps = r#"Set(name: "Fan", parameter: ("PowerUnit", "fan"), to: 60),
        Sensor(name: "Wait", field: ("FuelECU", "p_tank"), seconds: 1, max_gap: 0.9),
        Set(name: "Fan again", parameter: ("PowerUnit", "fan"), to: 50),
        Sensor(name: "Wait again", field: ("FuelECU", "p_tank"), seconds: 4, max_gap: 3),
        Set(name: "Purge", parameter: ("EngineECU", "purge"), to: true)"#;
    let (desk, (reader, mut writer)) = (Desk::new(steps, ""), std::io::pipe().unwrap());

    let mut command = desk.command("check demo list.ron --allow-writes --record r.mcap");
    let mut child = command.stdout(Stdio::null()).stderr(writer.try_clone().unwrap()).spawn().unwrap();
    drop(command);
    let mut progress = BufReader::new(reader);
    assert!((&mut progress).lines().map_while(Result::ok).any(|line| line.contains("60 %: confirmed")));
    let filler = std::thread::spawn(move || writer.write_all(&vec![b'\n'; 4 << 20]));
    // By then it is stuck on telling of the second write.
    std::thread::sleep(Duration::from_secs(2));
    signal("INT", &child);
    std::thread::sleep(Duration::from_secs(6));
    progress.read_to_end(&mut Vec::new()).unwrap();
    assert!(filler.join().unwrap().is_ok() && child.wait().unwrap().code() == Some(1));
    desk.run("export r.mcap -o events.csv --events", 0);
    let events = desk.read("events.csv");
    assert!(events.contains("NO-GO, aborted") && !events.contains("EngineECU.purge"), "{events}");
}

#[test]
#[cfg_attr(not(unix), ignore = "it sends a Unix signal")]
fn a_recording_under_nohup_outlives_a_hang_up() {
    let desk = Desk::new(IGNITER, "");
    let mut command = Command::new("sh");
    command.args(["-c", "trap '' HUP; exec \"$0\" record demo -o r.mcap --duration 6", env!("CARGO_BIN_EXE_padcheck")]);
    command.current_dir(desk.0.path()).env("PADCHECK_HOME", desk.0.path());
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
    assert!(progress.any(|line| line.contains("Recording to")));
    signal("HUP", &child);
    assert!(child.wait().unwrap().success());
    assert!(desk.json("info r.mcap", 0)["duration_s"].as_f64() > Some(5.5));
}
