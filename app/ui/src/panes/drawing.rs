//! Turns a diagram's PNG or SVG file into a texture, away from the window's thread.

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use eframe::egui::{self, ColorImage, TextureHandle, Vec2};
use padcheck_workspace::DiagramPane;
use resvg::tiny_skia::{Pixmap, Transform};

const DEMO: &[u8] = include_bytes!("../../../../assets/demo-diagram.svg");
const MOST_BYTES: u64 = 32 << 20;
/// Every graphics card takes a texture of this size.
const MOST_PIXELS: f32 = 2048.0;

#[derive(Default)]
pub(super) struct Drawing {
    result: Option<Result<TextureHandle, String>>,
    /// The room, in pixels, that it was last made for.
    made_for: Vec2,
    making: Option<JoinHandle<Result<ColorImage, String>>>,
}

impl Drawing {
    /// `None` until it is ready. It is made again when the room changes, so that it stays sharp.
    pub fn get(&mut self, ctx: &egui::Context, path: &Path, room: Vec2) -> Option<&Result<TextureHandle, String>> {
        if let Some(finished) = self.making.take_if(|thread| thread.is_finished()) {
            let image = finished.join().unwrap_or_else(|_| Err(format!("{} cannot be drawn", path.display())));
            self.result = Some(image.map(|image| ctx.load_texture("diagram", image, egui::TextureOptions::LINEAR)));
        }
        let room = (room * ctx.pixels_per_point()).clamp(Vec2::splat(16.0), Vec2::splat(MOST_PIXELS));
        let has_failed = matches!(self.result, Some(Err(_)));
        if self.making.is_none() && !has_failed && (room - self.made_for).abs().max_elem() > 8.0 {
            let path = PathBuf::from(path);
            self.making = Some(std::thread::spawn(move || {
                render(&path, room).map_err(|cause| format!("{} cannot be shown: {cause}", path.display()))
            }));
            self.made_for = room;
        }
        if self.making.is_some() {
            ctx.request_repaint_after(std::time::Duration::from_millis(30));
        }
        self.result.as_ref()
    }
}

fn render(path: &Path, room: Vec2) -> Result<ColorImage, Box<dyn std::error::Error>> {
    let is_demo = path.as_os_str() == DiagramPane::DEMO_IMAGE;
    if !is_demo && !path.metadata().map(|file| file.is_file() && file.len() <= MOST_BYTES)? {
        return Err(format!("it must be a file of at most {} MB", MOST_BYTES >> 20).into());
    }
    let bytes = if is_demo { DEMO.to_vec() } else { std::fs::read(path)? };
    let (width, height) = (room.x as u32, room.y as u32);
    if bytes.starts_with(b"\x89PNG") {
        let image =
            image::load_from_memory(&bytes)?.resize(width, height, image::imageops::FilterType::Triangle).to_rgba8();
        return Ok(ColorImage::from_rgba_unmultiplied([image.width() as usize, image.height() as usize], &image));
    }
    let text = if is_demo { String::from_utf8(bytes)? } else { padcheck_files::text::read_file(path, MOST_BYTES)? };
    let mut options = resvg::usvg::Options::default();
    // A drawing that was mailed around must not pull in other files.
    options.image_href_resolver.resolve_string = Box::new(|_, _| None);
    if text.contains("<text") {
        let fonts = options.fontdb_mut();
        fonts.load_system_fonts();
        // The window's own font stands in for any that this computer lacks.
        egui::FontDefinitions::default()
            .font_data
            .values()
            .for_each(|data| fonts.load_font_data((*data.font).as_ref().to_vec()));
        fonts.set_serif_family("Ubuntu");
    }
    let tree = resvg::usvg::Tree::from_data(text.as_bytes(), &options)
        .map_err(|cause| format!("it is neither PNG nor SVG ({cause})"))?;
    let own = Vec2::new(tree.size().width(), tree.size().height());
    let size = (own * (Vec2::new(width as f32, height as f32) / own).min_elem()).round();
    let mut pixels = Pixmap::new(size.x as u32, size.y as u32).ok_or("it is too narrow to be drawn")?;
    resvg::render(&tree, Transform::from_scale(size.x / own.x, size.y / own.y), &mut pixels.as_mut());
    Ok(ColorImage::from_rgba_premultiplied([size.x as usize, size.y as usize], pixels.data()).with_source_size(own))
}
