//! The alarm's sound, by what each system has, so that building needs no audio library.

use std::f32::consts::TAU;

use crate::Urgency;

const RATE: u32 = 22_050;

/// Tones of so many Hz and seconds, as a WAV file. 0 Hz is a pause.
fn wave(tones: &[(f32, f32)], loudness: f32) -> Vec<u8> {
    let samples = tones.iter().flat_map(|&(hertz, seconds)| {
        (0..(seconds * RATE as f32) as u32).map(move |index| {
            let time = index as f32 / RATE as f32;
            // Edges without a ramp click.
            let ramp = (time.min(seconds - time) / 0.005).min(1.0);
            ((TAU * hertz * time).sin() * ramp * loudness * f32::from(i16::MAX)) as i16
        })
    });
    let data: Vec<u8> = samples.flat_map(i16::to_le_bytes).collect();
    let word = |number: usize| (number as u32).to_le_bytes();
    let (mono_pcm, two_bytes_of_16_bits) = ([1, 0, 1, 0], [2, 0, 16, 0]);
    let format = [word(16), mono_pcm, word(RATE as usize), word(2 * RATE as usize), two_bytes_of_16_bits].concat();
    [b"RIFF", &word(36 + data.len())[..], b"WAVEfmt ", &format, b"data", &word(data.len()), &data].concat()
}

fn sound_of(urgency: Urgency) -> Vec<u8> {
    match urgency {
        Urgency::Warning => wave(&[(660.0, 0.25)], 0.4),
        Urgency::Alarm => wave(&[(1320.0, 0.15), (880.0, 0.15), (0.0, 0.05)].repeat(3), 0.9),
    }
}

/// Returns once it has been played, or says why it cannot be.
#[cfg(windows)]
#[expect(unsafe_code)]
pub fn play(urgency: Urgency) -> Result<(), String> {
    use windows_sys::Win32::Media::Audio::{PlaySoundW, SND_MEMORY, SND_NODEFAULT};

    let sound = sound_of(urgency);
    // SAFETY: with SND_MEMORY the pointer is to a whole WAV file, which outlives this call as that waits for the end.
    let played = unsafe { PlaySoundW(sound.as_ptr().cast(), std::ptr::null_mut(), SND_MEMORY | SND_NODEFAULT) };
    if played != 0 { Ok(()) } else { Err("Windows has no loudspeaker to play it on".into()) }
}

/// Returns once it has been played, or says why it cannot be.
#[cfg(not(windows))]
pub fn play(urgency: Urgency) -> Result<(), String> {
    use std::io::Write;
    use std::process::{Command, Stdio};
    use std::time::Duration;

    const PLAYERS: &[&str] =
        if cfg!(target_os = "macos") { &["/usr/bin/afplay"] } else { &["pw-play", "paplay", "aplay"] };
    let mut file =
        tempfile::Builder::new().prefix("padcheck-").suffix(".wav").tempfile().map_err(|error| error.to_string())?;
    file.write_all(&sound_of(urgency)).map_err(|error| error.to_string())?;
    let plays = |player: &&str| {
        let mut command = Command::new(player);
        let Ok(mut child) =
            command.arg(file.path()).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
        else {
            return false;
        };
        // A player waits for ever for a sound server that hangs.
        for _ in 0..80 {
            match child.try_wait() {
                Ok(None) => std::thread::sleep(Duration::from_millis(50)),
                ended => return ended.is_ok_and(|status| status.is_some_and(|status| status.success())),
            }
        }
        _ = child.kill().and_then(|()| child.wait());
        false
    };
    if PLAYERS.iter().any(plays) { Ok(()) } else { Err(format!("none of {} could play it", PLAYERS.join(", "))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sound_is_a_wav_file_whose_lengths_agree() {
        let sound = sound_of(Urgency::Alarm);
        let word = |at: usize| u32::from_le_bytes(sound[at..at + 4].try_into().unwrap()) as usize;
        assert_eq!((&sound[8..16], word(4), word(40)), (&b"WAVEfmt "[..], sound.len() - 8, sound.len() - 44));
        assert!(sound[44..].as_chunks().0.iter().any(|sample| i16::from_le_bytes(*sample) > 25_000));
    }
}
