//! A panic on any thread leaves a log file, and says where.

use std::backtrace::Backtrace;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use padcheck_files::folders;

use crate::facts;
use crate::output::note;

/// The first is the cause; any other follows from it.
static FIRST_NEWS: OnceLock<String> = OnceLock::new();
static LISTENER: OnceLock<Box<dyn Fn(String) + Send + Sync>> = OnceLock::new();

pub fn log_panics() {
    let print_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print_panic(panic);
        let report = format!(
            "{}\nTime: {}\nArguments: {:?}\n\nThread {:?} {panic}\n\n{}\n",
            facts::lines(),
            jiff::Timestamp::now(),
            std::env::args_os().skip(1).collect::<Vec<_>>(),
            std::thread::current().name().unwrap_or("unnamed"),
            Backtrace::force_capture(),
        );
        let news = match save(&folders::logs(), &report).or_else(|_| save(&std::env::temp_dir(), &report)) {
            Ok(path) => format!("The crash log is {}", path.display()),
            Err(error) => format!("No crash log could be written ({error}). It {panic}"),
        };
        note(format_args!("Padcheck has crashed. {news}"));
        _ = FIRST_NEWS.set(news.clone());
        // On a thread of its own, as this one may hold a lock that the listener needs.
        _ = LISTENER.get().map(|listener| std::thread::Builder::new().spawn(|| listener(news)));
    }));
}

/// Where the log is, once there has been a panic.
pub fn news() -> Option<&'static str> {
    FIRST_NEWS.get().map(String::as_str)
}

/// Has `listener` told where the log is, at each panic.
pub fn on_crash(listener: Box<dyn Fn(String) + Send + Sync>) {
    _ = LISTENER.set(listener);
}

fn save(folder: &Path, report: &str) -> io::Result<PathBuf> {
    std::fs::create_dir_all(folder)?;
    let time = jiff::Timestamp::now().strftime("%Y-%m-%d-%H%M%S-%6f");
    let path = folder.join(format!("padcheck-crash-{time}.log"));
    std::fs::File::create_new(&path)?.write_all(report.as_bytes())?;
    Ok(path)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    const IS_CHILD: &str = "PADCHECK_TEST_IS_CHILD";

    /// The hook belongs to the whole process, so the test runs itself again to panic.
    #[test]
    fn a_panic_on_any_thread_leaves_a_log_and_says_where() {
        if std::env::var_os(IS_CHILD).is_some() {
            log_panics();
            let (sender, told) = std::sync::mpsc::channel();
            on_crash(Box::new(move |news| _ = sender.send(news)));
            let thread = std::thread::Builder::new().name("recorder".into());
            thread.spawn(|| panic!("out of paper")).unwrap().join().unwrap_err();
            return assert_eq!(told.recv().ok().as_deref(), news());
        }
        let crash = |home: &Path, temporary: &Path| {
            let output = Command::new(std::env::current_exe().unwrap())
                .args(["--nocapture", "a_panic_on_any_thread"])
                .envs([(IS_CHILD, home), ("PADCHECK_HOME", home), ("TMPDIR", temporary), ("TMP", temporary)])
                .output()
                .unwrap();
            let said = String::from_utf8(output.stderr).unwrap();
            assert!(output.status.success(), "{said}");
            let log = PathBuf::from(said.split_once("The crash log is ").unwrap().1.lines().next().unwrap());
            let text = std::fs::read_to_string(&log).unwrap();
            assert!(text.starts_with(&facts::lines()), "{text}");
            assert!(text.contains("\"recorder\"") && text.contains("out of paper"), "{text}");
            log
        };
        let folder = tempfile::tempdir().unwrap();
        let log = crash(folder.path(), folder.path());
        assert_eq!(log.parent().unwrap(), folder.path().join("logs"));
        // No folder can be made under a file.
        assert_eq!(crash(&log, folder.path()).parent().unwrap(), folder.path());
    }
}
