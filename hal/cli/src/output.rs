//! Where results go: standard output, and files that appear whole or not at all.

use std::ffi::{CString, OsString};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

/// Writes `text` to standard output. Unlike `print!`, this does not panic when nobody reads.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).context("cannot write to standard output")
}

/// A file being written. It takes its name at [`OutputFile::finish`]; if the command fails or is
/// interrupted before that, nothing is left and an older file of that name is untouched.
pub struct OutputFile {
    writer: BufWriter<File>,
    path: PathBuf,
    /// The name that it is written under. A pipe or a device is written directly, and has none.
    draft: Option<PathBuf>,
}

impl OutputFile {
    /// Starts writing `path`.
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path).with_context(|| format!("cannot write {}", path.display()))
    }

    fn open(path: &Path) -> io::Result<Self> {
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            let writer = BufWriter::new(File::options().write(true).open(path)?);
            return Ok(Self { writer, path: path.to_owned(), draft: None });
        }
        // Renaming onto a symbolic link would replace the link.
        let path = if path.is_symlink() { fs::canonicalize(path)? } else { path.to_owned() };
        let mut name = OsString::from(".");
        name.push(path.file_name().ok_or(io::ErrorKind::InvalidInput)?);
        name.push(format!(".{}.part", std::process::id()));
        let draft = path.with_file_name(name);
        remove_when_interrupted(&draft);
        Ok(Self { writer: BufWriter::new(File::create_new(&draft)?), path, draft: Some(draft) })
    }

    /// Appends `bytes`.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).with_context(|| self.failure())
    }

    /// Replaces bytes that were written at `offset`, unless this is a pipe or a device.
    pub fn amend(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if self.draft.is_none() {
            return Ok(());
        }
        let flushed = self.writer.flush();
        flushed
            .and_then(|()| self.writer.get_ref().write_all_at(bytes, offset))
            .with_context(|| self.failure())
    }

    /// Gives the complete file its name.
    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().with_context(|| self.failure())?;
        if let Some(draft) = &self.draft {
            fs::rename(draft, &self.path).with_context(|| self.failure())?;
        }
        self.draft = None;
        Ok(())
    }

    fn failure(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        if let Some(draft) = &self.draft {
            // The failure that brought us here is the one to report.
            let _ = fs::remove_file(draft);
        }
    }
}

/// The draft that a signal has to remove. A command writes one file.
static DRAFT: OnceLock<CString> = OnceLock::new();

fn remove_when_interrupted(draft: &Path) {
    let Ok(draft) = CString::new(draft.as_os_str().as_bytes()) else { return };
    DRAFT.get_or_init(|| draft);
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: the handler makes only async-signal-safe calls. A signal that `nohup` or a shell
        // had ignored is left so.
        unsafe {
            if libc::signal(signal, remove_draft as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}

extern "C" fn remove_draft(signal: libc::c_int) {
    // SAFETY: the path is a C string that lives for ever, and the three calls are async-signal-safe.
    unsafe {
        if let Some(draft) = DRAFT.get() {
            libc::unlink(draft.as_ptr());
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
