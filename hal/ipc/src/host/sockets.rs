//! Services on Unix sockets, with binder's RPC protocol: one socket a service, all in one folder.
//!
//! This differs from the kernel's driver in three ways. A call carries at most 64 descriptors. A binder
//! received from one service cannot be passed to another. And a call may queue behind a oneway call in the
//! same direction, so a oneway method must return without waiting for its caller.
//!
//! `rsbinder` cannot send the dump transaction here, so each service has a second socket, which gives its dump.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{mpsc, Arc, Mutex, PoisonError};
use std::{io, process, thread};

use rsbinder::rpc::transport::UnixTransport;
use rsbinder::rpc::{FileDescriptorTransportMode, RpcClientConfig, RpcServer, RpcSession};
use rsbinder::{Parcel, ParcelFileDescriptor, DUMP_TRANSACTION};

use super::{failure, AnyBinder};
use crate::{Result, THREADS};

/// The version of the protocol in Android 16.
const PROTOCOL: u32 = 2;
/// The connections for a client's calls. Even a oneway call needs a free one, so a client whose every
/// connection waits on a callback that makes such a call is stuck. This leaves some over with a caller for
/// each of 32 codecs.
const CALL_CONNECTIONS: u32 = 40;

/// An open folder of sockets. A socket's path must fit in 108 bytes, so it goes through the descriptor.
struct Folder(File);

impl Folder {
    fn open(path: &Path) -> Result<Self> {
        File::open(path)
            .map(Self)
            .map_err(|error| failure(format!("cannot open {}: {error}", path.display())))
    }

    fn socket(&self, name: &str) -> PathBuf {
        format!("/proc/self/fd/{}/{}", self.0.as_raw_fd(), name.replace('/', ":")).into()
    }

    fn dump_socket(&self, name: &str) -> PathBuf {
        self.socket(&format!(".{name}"))
    }

    /// The name appears only once the socket is listening, so whoever sees it can connect.
    fn publish(&self, socket: &Path) -> io::Result<UnixListener> {
        let listener = UnixListener::bind(self.draft())?;
        fs::rename(self.draft(), socket)?;
        Ok(listener)
    }

    fn draft(&self) -> PathBuf {
        self.socket(&format!(".{}", process::id()))
    }
}

pub fn serve(folder: &Path, services: Vec<(String, AnyBinder)>) -> Result<()> {
    let folder = Folder::open(folder)?;
    let (report, failures) = mpsc::channel();
    for (name, service) in services {
        let (server, listener) = listen(&folder, &name, service)
            .map_err(|error| failure(format!("cannot register {name}: {error}")))?;
        let report = report.clone();
        thread::spawn(move || {
            let error = accept(&server, &listener);
            report.send(format!("{name} cannot accept clients: {error}"))
        });
    }
    drop(report);
    Err(failure(failures.recv().unwrap_or_else(|_| "there is no service to run".into())))
}

fn listen(
    folder: &Folder,
    name: &str,
    service: AnyBinder,
) -> rsbinder::Result<(Arc<RpcServer>, UnixListener)> {
    let (dumps, dumped) = (folder.publish(&folder.dump_socket(name))?, service.clone());
    thread::spawn(move || {
        for stream in dumps.incoming().map_while(io::Result::ok) {
            if let Err(error) = write_dump(&dumped, stream) {
                log::warn!("cannot write a dump: {error}");
            }
        }
    });
    // The server's own listener goes unused: it is polled every 5 ms, which each connection would wait for.
    let server = RpcServer::setup_unix_server(folder.draft())?;
    fs::remove_file(folder.draft())?;
    server.set_android13plus(PROTOCOL);
    server.set_supported_fd_modes(&[FileDescriptorTransportMode::Unix]);
    server.set_max_threads(CALL_CONNECTIONS);
    server.set_root(service)?;
    Ok((server, folder.publish(&folder.socket(name))?))
}

/// Gives a local `service` the dump transaction: a bare descriptor, and the number of arguments.
fn write_dump(service: &AnyBinder, out: UnixStream) -> rsbinder::Result<()> {
    /// What a `ParcelFileDescriptor` writes before its descriptor.
    const PREFIX: usize = 8;
    let mut request = Parcel::new();
    request.write(&ParcelFileDescriptor::new(out))?;
    request.write_i32(0)?;
    request.set_data_position(PREFIX);
    service.rpc_transact(DUMP_TRANSACTION, &mut request, &mut Parcel::new())
}

pub fn dump(folder: &Path, name: &str, mut out: File) -> Result<()> {
    UnixStream::connect(Folder::open(folder)?.dump_socket(name))
        .and_then(|mut stream| io::copy(&mut stream, &mut out))
        .map(drop)
        .map_err(|error| failure(format!("{name} is not running ({error})")))
}

/// Gives each connection a thread, until the listener fails.
fn accept(server: &Arc<RpcServer>, listener: &UnixListener) -> io::Error {
    loop {
        match listener.accept().map(|(stream, _)| UnixTransport::from_stream(stream)) {
            Ok(Ok(transport)) => server.serve_connection(Box::new(transport)),
            Ok(Err(error)) => log::warn!("dropped a connection: {error}"),
            Err(error) => return error,
        }
    }
}

pub fn find(folder: &Path, name: &str) -> Result<AnyBinder> {
    // One session a service: its threads last as long as the service, and binders are equal only within it.
    static SESSIONS: Mutex<BTreeMap<PathBuf, RpcSession>> = Mutex::new(BTreeMap::new());
    let mut sessions = SESSIONS.lock().unwrap_or_else(PoisonError::into_inner);
    let key = folder.join(name);
    if let Some(service) = sessions.get(&key).and_then(|session| session.get_root().ok()) {
        return Ok(service);
    }
    let not_running = |code| failure(format!("{name} is not running ({code})"));
    let session = open_session(&Folder::open(folder)?.socket(name)).map_err(not_running)?;
    let service = session.get_root().map_err(not_running)?;
    sessions.insert(key, session);
    Ok(service)
}

/// A connection carries one call at a time in one direction; further callers wait for a free one.
fn open_session(socket: &Path) -> rsbinder::Result<RpcSession> {
    let config = RpcClientConfig::unix(socket, PROTOCOL)
        .fd_mode(FileDescriptorTransportMode::Unix)
        .outgoing_connections(CALL_CONNECTIONS)
        .incoming_connections(THREADS);
    RpcSession::setup_client_android13plus_with_config(config)
}

pub fn instances(folder: &Path, interface: &str) -> Result<Vec<String>> {
    let prefix = format!("{interface}:");
    let mut instances: Vec<_> = fs::read_dir(folder)
        .map_err(|error| failure(format!("cannot list {}: {error}", folder.display())))?
        .filter_map(|entry| Some(entry.ok()?.file_name().to_str()?.strip_prefix(&prefix)?.replace(':', "/")))
        .collect();
    instances.sort();
    Ok(instances)
}
