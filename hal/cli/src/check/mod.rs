//! `v4l2-hal check`: judges a board by the CDD. `report` gathers what is shown, for `text`, `page` or JSON.

mod page;
mod report;
mod text;

use std::path::PathBuf;

use anyhow::{ensure, Result};
use v4l2_hal::image::Size;

use self::report::Report;
use crate::output::{print, OutputFile};
use crate::subject;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: subject::Args,
    /// The screen's pixels, the way up that it is by nature [default for video: 1920x1080]
    #[arg(long, value_name = "WxH")]
    display: Option<Size>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Also write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// A JPEG to show in the page
    #[arg(long, value_name = "FILE", requires = "html")]
    photo: Option<PathBuf>,
    /// An MP4 to show in the page
    #[arg(long, value_name = "FILE", requires = "html")]
    video: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let report = Report::new(&args.subject.load(args.display)?.product);
    if let Some(path) = &args.html {
        let page = page::render(&report, args.photo.as_deref(), args.video.as_deref())?;
        let mut file = OutputFile::create(path)?;
        file.write(page.as_bytes())?;
        file.finish()?;
    }
    print(&if args.json { serde_json::to_string_pretty(&report)? + "\n" } else { text::render(&report) })?;
    ensure!(report.failed.is_empty(), "the board fails what the CDD demands in {}", report.failed.join(", "));
    Ok(())
}
