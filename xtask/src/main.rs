//! `cargo xtask`: sets the machine up, builds, and runs the demo, the tests or a command in the lab.

mod android;
mod arguments;
mod bench;
mod compare;
mod demo;
mod fuzz;
mod setup;
mod test;
mod tools;
mod trixie;
mod vendor;
mod vm;
mod y4m;

use std::process::ExitCode;

use anyhow::Result;
use lab_rig::Lab;

use arguments::{Task, USAGE};
use demo::Place;
use setup::{Purpose, IN_THE_VM};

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
                Place::Vm => prepare(IN_THE_VM)?,
            }
            demo::run(&place)?;
        }
        Task::Test => test::run()?,
        Task::VmTests { filter } => {
            prepare(IN_THE_VM)?;
            test::in_vm(filter)?;
        }
        Task::Android => {
            setup::ensure(&[Purpose::Build, Purpose::Checks])?;
            android::check()?;
        }
        Task::Bench { groups, json } => {
            setup::ensure(&[IN_THE_VM, &[Purpose::Benchmarks]].concat())?;
            bench::run(&groups, json)?;
        }
        Task::Vendor => vendor::run()?,
        Task::Compare { files } => {
            prepare(IN_THE_VM)?;
            compare::run(&files)?;
        }
        Task::Fuzz { targets, seconds } => {
            setup::ensure(&[Purpose::Build, Purpose::Peers])?;
            fuzz::run(&targets, seconds)?;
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
