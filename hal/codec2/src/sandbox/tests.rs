//! The filter, tried on children of the test, and the table against the kernel's headers.

use std::io::Write;
use std::process::{Command, Stdio};
use std::ptr;

use super::*;

/// Whether a process under the filter survives a system call.
fn survives(added: &[u32], call: libc::c_long, arguments: [libc::c_int; 4]) -> bool {
    let program = program(added);
    let [a, b, c, d] = arguments.map(libc::c_long::from);
    let mut status = 0;
    // SAFETY: The child makes only system calls, none of which is given a pointer, and never returns.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            let failed = filter::install(&program).is_err();
            libc::syscall(call, a, b, c, d, -1 as libc::c_long, ptr::null::<u8>());
            libc::_exit(failed.into());
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert!(status == 0 || libc::WTERMSIG(status) == libc::SIGSYS, "status {status:#x}");
    status == 0
}

#[test]
fn a_call_that_is_not_listed_is_fatal_until_a_vendor_adds_it() {
    assert!(survives(&[], libc::SYS_getpid, [0; 4]));
    for call in [libc::SYS_execve, libc::SYS_getppid, libc::SYS_fallocate] {
        assert!(!survives(&[], call, [-1, 0, 0, 0]));
        assert!(survives(&[call as u32], call, [-1, 0, 0, 0]));
    }
    let everything: Vec<_> = (0..NUMBERS).collect();
    assert!(survives(&everything, libc::SYS_getppid, [0; 4]));
}

#[test]
fn some_calls_are_allowed_only_with_harmless_arguments() {
    let protect = |protection| survives(&[], libc::SYS_mprotect, [0, 0, protection, 0]);
    assert!(protect(libc::PROT_READ | libc::PROT_WRITE) && protect(libc::PROT_READ | libc::PROT_EXEC));
    assert!(!protect(libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC));
    let socket = |family| survives(&[], libc::SYS_socket, [family, libc::SOCK_DGRAM, 0, 0]);
    assert!(socket(libc::AF_UNIX) && !socket(libc::AF_INET));
    // The kernel refuses CLONE_THREAD on its own, after the filter has let it through.
    let clone = |flags| survives(&[], libc::SYS_clone, [flags, 0, 0, 0]);
    assert!(clone(libc::CLONE_THREAD) && !clone(libc::SIGCHLD));
}

#[test]
fn a_mistake_in_the_vendors_file_costs_only_its_line() {
    let text = "\u{feff}# Ours\r\nFallocate : 1 # grows\r\n\r\n999: 1\r\nkcmp: arg0 == 1\r\nflick: 1\r\n";
    let wide: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &wide] {
        let (numbers, mistakes) = read_additions(bytes);
        assert_eq!(numbers, [libc::SYS_fallocate as u32, 999]);
        assert_eq!(mistakes.iter().map(|(line, _)| *line).collect::<Vec<_>>(), [5, 6]);
    }
}

#[test]
fn the_numbers_are_the_kernels_on_each_processor() {
    for (column, target) in
        ["aarch64-linux-gnu", "arm-linux-gnueabihf", "x86_64-linux-gnu"].into_iter().enumerate()
    {
        let folders = [format!("/usr/{target}/include"), format!("/usr/include/{target}")];
        let Some(headers) = folders.iter().find(|folder| PathBuf::from(folder).join("asm/unistd.h").exists())
        else {
            writeln!(io::stderr(), "skipped the system calls of {target}: its headers are not installed")
                .unwrap();
            continue;
        };
        let assertions = CALLS.iter().map(|(name, numbers, _)| match numbers[column] {
            NONE => format!("#ifdef __NR_{name}\n#error {name} exists\n#endif\n"),
            number => format!("_Static_assert(__NR_{name} == {number}, \"{name}\");\n"),
        });
        let mut clang = Command::new("clang");
        clang.args([
            "-fsyntax-only",
            "-target",
            target,
            "-I",
            headers,
            "-include",
            "asm/unistd.h",
            "-xc",
            "-",
        ]);
        let mut clang = clang.stdin(Stdio::piped()).spawn().unwrap();
        clang.stdin.take().unwrap().write_all(assertions.collect::<String>().as_bytes()).unwrap();
        assert!(clang.wait().unwrap().success(), "the table is wrong for {target}");
    }
}
