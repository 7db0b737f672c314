//! The device's end of USB/IP, as the kernel's `Documentation/usb/usbip_protocol.rst` gives it.

use std::fs;
use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::time::Instant;

use anyhow::{bail, Context, Result};
use nix::errno::Errno;
use nix::poll::{poll, PollFd, PollFlags, PollTimeout};

const ATTACH: &str = "/sys/devices/platform/vhci_hcd.0/attach";
const PORT: u32 = 0;
const DEVICE_ID: u32 = 1;
const HIGH_SPEED: u32 = 3;

const HEADER_BYTES: usize = 48;
const CMD_SUBMIT: u32 = 1;
const CMD_UNLINK: u32 = 2;
const RET_SUBMIT: u32 = 3;
const RET_UNLINK: u32 = 4;
const DIRECTION_OUT: u32 = 0;
const CONTROL_ENDPOINT: u32 = 0;

/// What the host asks for. Each answer names the command's `number`.
pub enum Command {
    Control {
        number: u32,
        request: Request,
    },
    /// A read of the bulk endpoint.
    Read {
        number: u32,
        length: usize,
    },
    /// The cancelling of the transfer `target`.
    Unlink {
        number: u32,
        target: u32,
    },
}

/// A control transfer: the fields of its set-up packet (USB 2.0, 9.3), and what the host sent with it.
pub struct Request {
    pub kind: u8,
    pub code: u8,
    pub value: u16,
    pub index: u16,
    length: usize,
    pub data: Vec<u8>,
}

/// The cable.
pub struct Link(UnixStream);

impl Link {
    /// Plugs in.
    pub fn attach() -> Result<Self> {
        let (ours, kernels) = UnixStream::pair()?;
        fs::write(ATTACH, format!("{PORT} {} {DEVICE_ID} {HIGH_SPEED}", kernels.as_raw_fd()))
            .with_context(|| format!("cannot write to {ATTACH}"))?;
        Ok(Self(ours))
    }

    /// The next command, or `None` if `deadline` comes first.
    pub fn receive(&mut self, deadline: Option<Instant>) -> Result<Option<Command>> {
        if let Some(deadline) = deadline {
            let milliseconds = deadline.saturating_duration_since(Instant::now()).as_micros().div_ceil(1000);
            let socket = PollFd::new(self.0.as_fd(), PollFlags::POLLIN);
            if poll(&mut [socket], PollTimeout::try_from(milliseconds)?)? == 0 {
                return Ok(None);
            }
        }
        let mut header = [0; HEADER_BYTES];
        self.0.read_exact(&mut header).context("the host has disconnected")?;
        let word = |i: usize| u32::from_be_bytes([0, 1, 2, 3].map(|byte| header[4 * i + byte]));
        let [command, number, _device, direction, endpoint, target, length] = std::array::from_fn(word);
        let length = length as usize;
        Ok(Some(match (command, endpoint) {
            (CMD_UNLINK, _) => Command::Unlink { number, target },
            (CMD_SUBMIT, CONTROL_ENDPOINT) => {
                let mut data = vec![0; if direction == DIRECTION_OUT { length } else { 0 }];
                self.0.read_exact(&mut data)?;
                let [.., kind, code, value_low, value_high, index_low, index_high, _, _] = header;
                let value = u16::from_le_bytes([value_low, value_high]);
                let index = u16::from_le_bytes([index_low, index_high]);
                Command::Control { number, request: Request { kind, code, value, index, length, data } }
            }
            (CMD_SUBMIT, _) => Command::Read { number, length },
            _ => bail!("the host sent the unknown command {command}"),
        }))
    }

    /// Ends a control transfer with its answer, or with a stall if it has none.
    pub fn complete(&mut self, number: u32, request: &Request, answer: Option<Vec<u8>>) -> Result<()> {
        match answer {
            None => self.send([RET_SUBMIT, number], Some(Errno::EPIPE), 0, &[]),
            Some(_) if !request.data.is_empty() => self.send([RET_SUBMIT, number], None, request.length, &[]),
            Some(answer) => self.deliver(number, &answer[..answer.len().min(request.length)]),
        }
    }

    /// Ends a read with its data.
    pub fn deliver(&mut self, number: u32, data: &[u8]) -> Result<()> {
        self.send([RET_SUBMIT, number], None, data.len(), data)
    }

    /// Says whether a transfer was cancelled, or had already ended.
    pub fn confirm_unlink(&mut self, number: u32, cancelled: bool) -> Result<()> {
        self.send([RET_UNLINK, number], cancelled.then_some(Errno::ECONNRESET), 0, &[])
    }

    fn send(
        &mut self,
        [reply, number]: [u32; 2],
        error: Option<Errno>,
        length: usize,
        data: &[u8],
    ) -> Result<()> {
        let status = error.map_or(0, |errno| -(errno as i32)) as u32;
        let mut message = [reply, number, 0, 0, 0, status, length as u32].map(u32::to_be_bytes).concat();
        message.resize(HEADER_BYTES, 0);
        message.extend(data);
        Ok(self.0.write_all(&message)?)
    }
}
