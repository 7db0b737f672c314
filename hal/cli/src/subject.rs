//! What `check` and `generate` work on: a Board, its config, and what only the integrator knows.

use std::path::PathBuf;

use anyhow::{bail, ensure, Result};
use v4l2_hal::board::{Board, Config};
use v4l2_hal::cdd::{Hal, Product, Setting};
use v4l2_hal::image::Size;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// A Board saved by `probe --json` or `probe --measure`, in place of this machine's devices
    #[arg(long, value_name = "FILE")]
    board: Option<PathBuf>,
    /// The folder of v4l2_hal.xml and external_camera_config.xml [default: /vendor/etc]
    #[arg(long, value_name = "DIR")]
    config: Option<PathBuf>,
    /// The device is a television
    #[arg(long, alias = "tv")]
    television: bool,
    /// The product takes just this service: codec2 or camera
    #[arg(long, value_name = "SERVICE", value_parser = hal)]
    only: Option<Hal>,
}

fn hal(name: &str) -> Result<Hal, &'static str> {
    match name {
        "codec2" => Ok(Hal::Codec2),
        "camera" => Ok(Hal::Camera),
        _ => Err("choose from codec2, camera"),
    }
}

pub struct Subject {
    pub board: Board,
    pub config: Config,
    pub product: Product,
}

impl Args {
    pub fn load(&self, display: Option<Size>) -> Result<Subject> {
        let board = match &self.board {
            Some(file) => Board::load(file)?,
            None => probe()?,
        };
        let config = self.config()?;
        let setting = Setting { display, television: self.television, only: self.only };
        Ok(Subject { product: Product::new(&board, &config, setting), board, config })
    }

    /// A service passes over a mistake. Here it would end up in an image.
    fn config(&self) -> Result<Config> {
        if let Some(folder) = &self.config {
            ensure!(
                folder.is_dir(),
                "{} is not a folder; give the one that holds the config",
                folder.display()
            );
        }
        let config = Config::load_from(&self.config.clone().unwrap_or_else(Config::folder));
        if !config.problems.is_empty() {
            bail!("the config has mistakes to correct first: {}", config.problems.join(". "));
        }
        Ok(config)
    }
}

/// This machine's devices, of which there must be some.
pub fn probe() -> Result<Board> {
    let board = Board::probe();
    ensure!(
        !board.devices.is_empty(),
        "no /dev/video* node can be read here; run this as root on the board, or use a Board file saved there"
    );
    Ok(board)
}
