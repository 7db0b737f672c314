//! `cargo xtask`: sets the machine up, builds, and runs the demo, the tests or a command in the lab.

mod arguments;
mod compare;
mod demo;
mod setup;
mod test;
mod tools;
mod vm;
mod y4m;

use std::process::ExitCode;

use anyhow::Result;
use lab_rig::Lab;

use arguments::{Task, USAGE};
use demo::Place;
use setup::{Purpose, EVERYTHING};

fn main() -> ExitCode {
    let status = arguments::parse(std::env::args_os().skip(1)).and_then(run);
    ExitCode::from(status.unwrap_or_else(|error| {
        eprintln!("xtask: {error:#}");
        1
    }))
}

fn run(task: Task) -> Result<u8> {
    match task {
        Task::Help => println!("{USAGE}"),
        Task::Demo(place) => {
            match place {
                Place::Lab(_) => prepare(&[Purpose::Build, Purpose::Peers])?,
                Place::Vm => prepare(EVERYTHING)?,
            }
            demo::run(&place)?;
        }
        Task::Test => test::run()?,
        Task::VmTests { filter } => {
            prepare(EVERYTHING)?;
            test::in_vm(filter)?;
        }
        Task::Compare { files } => {
            prepare(EVERYTHING)?;
            compare::run(&files)?;
        }
        Task::Lab { options, command } => {
            prepare(&[Purpose::Build])?;
            return Lab::start(&options)?.run(&command);
        }
        Task::Vm { devices, limit, command } => {
            prepare(&[Purpose::Build, Purpose::Vm])?;
            return vm::run_in_lab(&devices, &command, limit);
        }
    }
    Ok(0)
}

fn prepare(purposes: &[Purpose]) -> Result<()> {
    setup::ensure(purposes)?;
    tools::build()
}
