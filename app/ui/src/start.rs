//! Opens the window with whichever graphics back end works.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::process::Command;
use std::sync::Arc;

use eframe::glow::{self, HasContext};
use eframe::{Renderer, egui};
use padcheck_files::folders;
use winit::window::UserAttentionType;

use crate::{Alerts, App, Intent, Launch, Surroundings, Urgency};

/// The back end to try first.
const RENDERER: &str = "PADCHECK_RENDERER";
/// Set for the second try, to what went wrong in the first.
const FIRST_FAILURE: &str = "PADCHECK_RENDERER_FAILURE";

const WITHOUT_A_WINDOW: &str = "Everything also works from the command line; see `padcheck --help`.";

/// What the program around the window gives it.
pub struct Program {
    /// Its version and its system, for a bug report.
    pub facts: String,
    /// Is given what to call when a signal asks the program to end.
    pub on_interrupt: fn(Box<dyn Fn() + Send + Sync>),
    /// Is given what to call when a thread has crashed, with word of where the log is.
    pub on_crash: fn(Box<dyn Fn(String) + Send + Sync>),
}

pub enum Failure {
    /// Not even a message box could be shown.
    NoDisplay(String),
    Other(String),
}

/// Runs the window until it is closed.
pub fn run(launch: Launch, program: Program) -> Result<(), Failure> {
    let (renderer, other) = match std::env::var(RENDERER).unwrap_or_default().to_lowercase().as_str() {
        "" | "glow" => (Renderer::Glow, Renderer::Wgpu),
        "wgpu" => (Renderer::Wgpu, Renderer::Glow),
        unknown => return Err(Failure::Other(format!("{RENDERER} is \"{unknown}\", but must be glow or wgpu"))),
    };
    let mut has_started = false;
    let create = |creation: &eframe::CreationContext<'_>| {
        has_started = true;
        Ok(Box::new(create_app(creation, launch, program)) as Box<dyn eframe::App>)
    };
    // Without a usable driver, some of the libraries panic rather than return an error.
    let outcome =
        catch_unwind(AssertUnwindSafe(|| eframe::run_native("Padcheck", options(renderer), Box::new(create))));
    let cause = match outcome {
        Ok(Ok(())) => return Ok(()),
        // It may have connected by now, and connecting a second time is for the operator to do.
        Ok(Err(error)) if has_started => return Err(Failure::Other(format!("the window has failed: {error}"))),
        Err(panic) if has_started => resume_unwind(panic),
        Ok(Err(eframe::Error::WinitEventLoop(error))) => {
            // It begins with a place in winit's source.
            let error = error.to_string();
            let cause = error.split_once(": ").map_or(error.as_str(), |(_, cause)| cause).trim_end_matches('.');
            return Err(Failure::NoDisplay(format!(
                "there is no display for the window: {cause}.\n{WITHOUT_A_WINDOW}"
            )));
        }
        Ok(Err(error)) => error.to_string(),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            text.unwrap_or("it crashed").to_owned()
        }
    };
    let failure = format!("{renderer}: {}", cause.lines().next().unwrap_or_default());
    let failures = match std::env::var(FIRST_FAILURE) {
        Ok(first) => format!("{first}\n{failure}"),
        Err(_) => format!("{failure}\n{other}: the program cannot be started again: {}", start_again(other, &failure)),
    };
    Err(Failure::Other(format!(
        "the window cannot be opened, as neither graphics back end works on this computer.\n\n{failures}\n\n\
         Try a newer graphics driver. {WITHOUT_A_WINDOW}"
    )))
}

fn options(renderer: Renderer) -> eframe::NativeOptions {
    let icon = eframe::icon_data::from_png_bytes(include_bytes!("../../../assets/icon/padcheck.png"));
    let viewport = egui::ViewportBuilder::default()
        .with_title("Padcheck")
        .with_app_id("padcheck")
        .with_icon(icon.unwrap_or_default())
        .with_inner_size([1366.0, 768.0])
        .with_min_inner_size([960.0, 560.0]);
    eframe::NativeOptions { viewport, renderer, ..Default::default() }
}

fn create_app(creation: &eframe::CreationContext<'_>, launch: Launch, program: Program) -> App {
    let mut facts = format!("{}\nGraphics: {}", program.facts, graphics(creation));
    facts.extend(std::env::var(FIRST_FAILURE).map(|failure| format!("\nTried first: {failure}")));
    let window = creation.winit_window().map(Arc::downgrade).unwrap_or_default();
    let attention = move |urgency: Urgency| {
        let kind =
            if urgency == Urgency::Alarm { UserAttentionType::Critical } else { UserAttentionType::Informational };
        window.upgrade().inspect(|window| window.request_user_attention(Some(kind)));
    };
    let surroundings = Surroundings {
        alerts: Alerts { sound: Arc::new(crate::sound::play), attention: Arc::new(attention) },
        settings_folder: folders::settings(),
        native_dialogs: true,
        list_adapters: padcheck_drivers::list,
        facts,
    };
    let app = App::new(&creation.egui_ctx, launch, surroundings);
    let mailbox = app.mailbox();
    (program.on_interrupt)(Box::new(move || mailbox.post(Intent::Confirmed(Box::new(Intent::Quit)))));
    let mailbox = app.mailbox();
    (program.on_crash)(Box::new(move |news| {
        mailbox
            .post(Intent::error(format!("A part of Padcheck has crashed: restart it before you rely on it. {news}")));
    }));
    app
}

#[expect(unsafe_code)]
fn graphics(creation: &eframe::CreationContext<'_>) -> String {
    if let Some(state) = &creation.wgpu_render_state {
        let adapter = state.adapter.get_info();
        return format!("wgpu, {}, {} {}", adapter.backend, adapter.name, adapter.driver_info);
    }
    let Some(gl) = &creation.gl else { return "unknown".into() };
    // SAFETY: eframe has made the context current, and every version of OpenGL has these two strings.
    let [name, version] = [glow::RENDERER, glow::VERSION].map(|name| unsafe { gl.get_parameter_string(name) });
    format!("glow, {name}, OpenGL {version}")
}

/// Hands over to a new process, as a failed back end can leave the event loop unusable. Returns only if that fails.
fn start_again(renderer: Renderer, failure: &str) -> std::io::Error {
    let mut command = match std::env::current_exe() {
        Ok(program) => Command::new(program),
        Err(error) => return error,
    };
    command.args(std::env::args_os().skip(1)).env(RENDERER, renderer.to_string()).env(FIRST_FAILURE, failure);
    #[cfg(unix)]
    return std::os::unix::process::CommandExt::exec(&mut command);
    #[cfg(not(unix))]
    match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(2)),
        Err(error) => error,
    }
}
