//! `v4l2-hal generate`: writes the files that declare a board's codecs and cameras to Android.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use v4l2_hal::cdd::{self, Product};

use crate::output::{self, print};
use crate::subject::{self, Subject};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: subject::Args,
    /// The folder to write to, such as one in the device tree
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let Subject { board, config, product } = args.subject.load(None)?;
    let mut files = cdd::declare(&product, &config);
    files.push(("board.json", format!("{}\n", serde_json::to_string_pretty(&board)?).into()));
    fs::create_dir_all(&args.out)
        .with_context(|| format!("cannot make the folder {}", args.out.display()))?;
    for (name, bytes) in &files {
        let mut file = output::OutputFile::create(&args.out.join(name))?;
        file.write(bytes)?;
        file.finish()?;
    }
    let names: String = files.iter().map(|(name, _)| format!("  {name}\n")).collect();
    print(&format!(
        "Wrote to {}:\n{names}{}Inherit {} from the product, and run `v4l2-hal check`.\n",
        args.out.display(),
        untimed(&product),
        cdd::MAKEFILE
    ))
}

fn untimed(product: &Product) -> String {
    let untimed = product.components.iter().filter(|component| component.measured.is_empty());
    match untimed.count() {
        0 => String::new(),
        count => format!(
            "{count} of {} components have no performance point or measured rate, which CTS asks for: \
             `v4l2-hal probe --measure` times them.\n",
            product.components.len()
        ),
    }
}
