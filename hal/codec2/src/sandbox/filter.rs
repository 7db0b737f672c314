//! Turns rules into a seccomp program, and puts this process under it.

use std::io;

use super::calls::{Rule, ARCHITECTURE};

/// `struct sock_filter`: an operation, how far to jump if a test holds and if it does not, and an operand.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Instruction(u16, u8, u8, u32);

/// `struct sock_fprog`.
#[repr(C)]
struct Program(u16, *const Instruction);

// Classic BPF, from `linux/bpf_common.h`.
const LOAD: u16 = 0x20;
const AND: u16 = 0x54;
const IF_EQUAL: u16 = 0x15;
const RETURN: u16 = 0x06;

// From `linux/seccomp.h`. A trap is SIGSYS, for which Android writes a tombstone that names the call.
const ALLOW: Instruction = Instruction(RETURN, 0, 0, 0x7fff_0000);
const TRAP: Instruction = Instruction(RETURN, 0, 0, 0x0003_0000);
const NO_SUCH_CALL: Instruction = Instruction(RETURN, 0, 0, 0x0005_0000 | libc::ENOSYS as u32);
const SET_MODE_FILTER: libc::c_ulong = 1;
const ON_EVERY_THREAD: libc::c_ulong = 1;
const PR_SET_NO_NEW_PRIVS: libc::c_int = 38;

// Where `struct seccomp_data` has each field.
const NUMBER: u32 = 0;
const PROCESSOR: u32 = 4;
const ARGUMENTS: u32 = 16;

/// Of two rules for one number the first counts. A call that has none is trapped.
pub fn compile(rules: impl IntoIterator<Item = (u32, Rule)>) -> Vec<Instruction> {
    let mut program = vec![
        Instruction(LOAD, 0, 0, PROCESSOR),
        Instruction(IF_EQUAL, 1, 0, ARCHITECTURE.1),
        TRAP,
        Instruction(LOAD, 0, 0, NUMBER),
    ];
    for (number, rule) in rules {
        let Some(answer) = answer(rule) else { continue };
        program.push(Instruction(IF_EQUAL, 0, answer.len() as u8, number));
        program.extend(answer);
    }
    program.push(TRAP);
    program
}

fn answer(rule: Rule) -> Option<Vec<Instruction>> {
    // Only the low half of an argument is read, which is all that the kernel reads of these.
    let test = |argument: u32, mask: i32, value: i32, [then, otherwise]: [Instruction; 2]| {
        vec![
            Instruction(LOAD, 0, 0, ARGUMENTS + 8 * argument),
            Instruction(AND, 0, 0, mask as u32),
            Instruction(IF_EQUAL, 0, 1, value as u32),
            then,
            otherwise,
        ]
    };
    let writable_code = libc::PROT_WRITE | libc::PROT_EXEC;
    Some(match rule {
        Rule::Allow => vec![ALLOW],
        Rule::WithGlibc if cfg!(target_env = "gnu") => vec![ALLOW],
        Rule::NoWritableCode => test(2, writable_code, writable_code, [TRAP, ALLOW]),
        Rule::OnlyThreads => test(0, libc::CLONE_THREAD, libc::CLONE_THREAD, [ALLOW, TRAP]),
        Rule::OnlyLocal => test(0, !0, libc::AF_UNIX, [ALLOW, TRAP]),
        Rule::Absent => vec![NO_SUCH_CALL],
        Rule::WithGlibc | Rule::Deny => return None,
    })
}

/// Binds every thread of this process, for good.
pub fn install(instructions: &[Instruction]) -> io::Result<()> {
    let program = Program(instructions.len().try_into().map_err(io::Error::other)?, instructions.as_ptr());
    let (yes, unused): (libc::c_ulong, libc::c_ulong) = (1, 0);
    // SAFETY: This option takes only numbers.
    if unsafe { libc::prctl(PR_SET_NO_NEW_PRIVS, yes, unused, unused, unused) } != 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: `program` has the kernel's layout and points to as many instructions as it says, which the kernel copies.
    match unsafe {
        libc::syscall(libc::SYS_seccomp, SET_MODE_FILTER, ON_EVERY_THREAD, &program as *const Program)
    } {
        0 => Ok(()),
        ..0 => Err(io::Error::last_os_error()),
        thread => Err(io::Error::other(format!("thread {thread} has a filter of its own"))),
    }
}
