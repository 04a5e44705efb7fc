mod files;
mod recordings;
mod support;
