//! Binder between processes, over sockets. Each test runs itself again as its own service.
//!
//! The buffer pool's interfaces are borrowed for their shapes; the behaviour is the tests' own.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{self, Child, Command, Stdio};
use std::sync::{mpsc, LazyLock};
use std::time::Duration;
use std::{env, mem, thread};

use v4l2_hal_ipc::aidl::media::bufferpool2::Buffer::Buffer;
use v4l2_hal_ipc::aidl::media::bufferpool2::IAccessor::{
    BnAccessor, ConnectionInfo::ConnectionInfo, IAccessor,
};
use v4l2_hal_ipc::aidl::media::bufferpool2::IClientManager::{
    BnClientManager, IClientManager, Registration::Registration,
};
use v4l2_hal_ipc::aidl::media::bufferpool2::IConnection::{
    BnConnection, FetchInfo::FetchInfo, FetchResult::FetchResult, IConnection,
};
use v4l2_hal_ipc::aidl::media::bufferpool2::IObserver::{BnObserver, IObserver};
use v4l2_hal_ipc::hardware_buffer::{self, Description};
use v4l2_hal_ipc::{
    connect, declared_instances, describe, dump, dumpable, new_binder, on_death, serve, service_error,
    service_error_code, Dump, FromIBinder, Handle, Interface, Result, Strong,
};

const LIMIT: Duration = Duration::from_secs(60);
const MESSAGES: i32 = 5000;
const DESCRIPTION: Description =
    Description { width: 640, height: 480, format: 35, usage: 1 << 40, stride: 704 };
const CLIENT_DIED: i32 = 42;

/// Deeper than a socket's path may be.
static SOCKETS: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("sockets".repeat(16));
    fs::create_dir_all(&folder).unwrap();
    env::set_var("V4L2_HAL_SOCKETS", &folder);
    folder
});

struct Manager;
impl Interface for Manager {}
impl IClientManager for Manager {
    /// Calls the client from a worker thread, and the result of that from this one.
    fn registerSender(&self, pool: &Strong<dyn IAccessor>) -> Result<Registration> {
        let observer = new_binder!(BnObserver, Observer(mpsc::channel().0));
        let info = thread::scope(|scope| scope.spawn(|| pool.connect(&observer)).join().unwrap())?;
        info.connection.unwrap().sync()?;
        Ok(Registration { connectionId: info.connectionId, isNew: true })
    }

    /// Ends this process when the client's ends.
    fn registerPassiveSender(&self, pool: &Strong<dyn IAccessor>) -> Result<Registration> {
        mem::forget(on_death(&pool.as_binder(), || process::exit(CLIENT_DIED))?);
        Ok(Registration::default())
    }
}

/// The service's: sends a stream of oneway messages from a worker thread.
struct Talker;
impl Interface for Talker {}
impl IAccessor for Talker {
    fn connect(&self, observer: &Strong<dyn IObserver>) -> Result<ConnectionInfo> {
        let observer = observer.clone();
        thread::spawn(move || (0..MESSAGES).try_for_each(|number| observer.onMessage(0, number)));
        Ok(connection(0))
    }
}

/// The client's: calls the service again while the service is calling it.
struct Caller(Strong<dyn IClientManager>, i64);
impl Interface for Caller {}
impl IAccessor for Caller {
    fn connect(&self, observer: &Strong<dyn IObserver>) -> Result<ConnectionInfo> {
        self.0.registerPassiveSender(&new_binder!(BnAccessor, Quiet))?;
        observer.onMessage(0, 0)?;
        Ok(connection(self.1))
    }
}

/// The client's: only answers.
struct Quiet;
impl Interface for Quiet {}
impl IAccessor for Quiet {
    fn connect(&self, _: &Strong<dyn IObserver>) -> Result<ConnectionInfo> {
        Ok(connection(0))
    }
}

fn connection(id: i64) -> ConnectionInfo {
    let connection = Some(new_binder!(BnConnection, Connection));
    ConnectionInfo { connection, connectionId: id, ..Default::default() }
}

struct Connection;
dumpable!(Connection);
impl Dump for Connection {
    fn dump(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "a connection")
    }
}
impl IConnection for Connection {
    /// Gives a buffer whose descriptor yields the buffer's id.
    fn fetch(&self, wanted: &[FetchInfo]) -> Result<Vec<FetchResult>> {
        let id = wanted.first().ok_or_else(|| service_error(i32::MIN, "nothing to fetch"))?.bufferId;
        let (ours, theirs) = UnixStream::pair().unwrap();
        let handle = Handle { fds: vec![theirs.into()], ints: vec![-1, id] };
        let buffer = hardware_buffer::create(&DESCRIPTION, &handle).unwrap();
        write!(&ours, "{}", hardware_buffer::id(&buffer)).unwrap();
        Ok(vec![FetchResult::Buffer(Buffer { id, buffer: Some(handle.into()), hwbBuffer: Some(buffer) })])
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}

struct Observer(mpsc::Sender<i32>);
impl Interface for Observer {}
impl IObserver for Observer {
    fn onMessage(&self, _: i64, number: i32) -> Result<()> {
        let _ = self.0.send(number);
        Ok(())
    }
}

/// The calling test's service, in another process.
struct Service {
    process: Child,
    name: String,
}

impl Service {
    const INSTANCES: [&str; 3] = ["connection/0", "manager", "talker"];

    fn start() -> Self {
        LazyLock::force(&SOCKETS);
        match (env::var("ROLE").as_deref(), env::var("NAME")) {
            (Ok("service"), Ok(name)) => run_service(&name),
            (Ok("client"), Ok(name)) => run_client(&name),
            _ => {}
        }
        let name = format!("{}.{:?}", process::id(), thread::current().id());
        let mut process = rerun("service", &name).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with("ready")), "the service did not start");
        Self { process, name }
    }

    fn connect<I: FromIBinder + ?Sized>(&self, instance: &str) -> Result<Strong<I>> {
        connect(&format!("{}/{instance}", self.name))
    }

    fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
        for instance in Self::INSTANCES {
            let socket = format!("{}:{}", self.name, instance.replace('/', ":"));
            fs::remove_file(SOCKETS.join(format!(".{socket}"))).unwrap();
            fs::remove_file(SOCKETS.join(socket)).unwrap();
        }
    }
}

fn rerun(role: &str, name: &str) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", thread::current().name().unwrap()]);
    command.env("ROLE", role).env("NAME", name).stdout(Stdio::null());
    command
}

fn run_service(name: &str) -> ! {
    let binders = [
        new_binder!(BnConnection, Connection).as_binder(),
        new_binder!(BnClientManager, Manager).as_binder(),
        new_binder!(BnAccessor, Talker).as_binder(),
    ];
    let names = Service::INSTANCES.map(|instance| format!("{name}/{instance}"));
    thread::spawn(|| serve(names.into_iter().zip(binders).collect()).unwrap());
    while declared_instances(name).unwrap().len() < Service::INSTANCES.len() {
        thread::yield_now();
    }
    println!("ready");
    // The test kills this process. If the test hangs or is itself killed, this ends the wait.
    thread::sleep(LIMIT);
    process::exit(1)
}

fn run_client(name: &str) -> ! {
    let manager = connect::<dyn IClientManager>(&format!("{name}/manager")).unwrap();
    manager.registerPassiveSender(&new_binder!(BnAccessor, Quiet)).unwrap();
    process::exit(0)
}

#[test]
fn services_are_listed_and_found_by_name() {
    let service = Service::start();
    assert_eq!(declared_instances(&service.name).unwrap(), Service::INSTANCES);
    let [first, second] = [(); 2].map(|()| service.connect::<dyn IClientManager>("manager").unwrap());
    assert_eq!(first.as_binder(), second.as_binder());
    assert_eq!(first.getInterfaceVersion().unwrap(), 2);

    let missing = service.connect::<dyn IClientManager>("other").unwrap_err();
    assert!(describe(&missing).starts_with(&format!("{}/other is not running", service.name)), "{missing}");
    assert_eq!(service_error_code(&missing), None);
}

#[test]
fn a_service_error_keeps_its_code_and_message() {
    let service = Service::start();
    let error = service.connect::<dyn IConnection>("connection/0").unwrap().fetch(&[]).unwrap_err();
    assert_eq!(service_error_code(&error), Some(i32::MIN));
    assert_eq!(describe(&error), "nothing to fetch (error -2147483648)");
}

#[test]
fn a_hardware_buffer_keeps_its_id_and_handle() {
    let service = Service::start();
    let connection = service.connect::<dyn IConnection>("connection/0").unwrap();
    let fetched = connection.fetch(&[FetchInfo { transactionId: 0, bufferId: 7 }]).unwrap();
    let [FetchResult::Buffer(Buffer { buffer: Some(native), hwbBuffer: Some(buffer), .. })] = &fetched[..]
    else {
        panic!("{fetched:?}");
    };
    assert_eq!(hardware_buffer::description(buffer), DESCRIPTION);
    let mut handle = hardware_buffer::handle(buffer).unwrap();
    assert_eq!((handle.fds.len(), &handle.ints[..]), (1, &[-1, 7][..]));
    assert_eq!(Handle::try_from(native).unwrap().ints, handle.ints);
    let mut id_in_service = String::new();
    File::from(handle.fds.remove(0)).read_to_string(&mut id_in_service).unwrap();
    assert_eq!(id_in_service, hardware_buffer::id(buffer).to_string());
}

#[test]
fn nested_callbacks_finish_for_32_callers_at_once() {
    let service = Service::start();
    let manager = service.connect::<dyn IClientManager>("manager").unwrap();
    thread::scope(|scope| {
        for id in 0..32 {
            let (manager, pool) = (&manager, new_binder!(BnAccessor, Caller(manager.clone(), id)));
            scope.spawn(move || {
                (0..20).for_each(|_| assert_eq!(manager.registerSender(&pool).unwrap().connectionId, id))
            });
        }
    });
}

#[test]
fn callers_beyond_the_connections_wait_their_turn() {
    let service = Service::start();
    let manager = service.connect::<dyn IClientManager>("manager").unwrap();
    let pool = new_binder!(BnAccessor, Quiet);
    thread::scope(|scope| {
        for _ in 0..100 {
            scope.spawn(|| (0..5).for_each(|_| assert!(manager.registerSender(&pool).unwrap().isNew)));
        }
    });
}

#[test]
fn oneway_callbacks_arrive_in_order() {
    let service = Service::start();
    let talker = service.connect::<dyn IAccessor>("talker").unwrap();
    let listen = |_| {
        let (sender, messages) = mpsc::channel();
        talker.connect(&new_binder!(BnObserver, Observer(sender))).unwrap();
        messages
    };
    for messages in (0..8).map(listen).collect::<Vec<_>>() {
        (0..MESSAGES).for_each(|number| assert_eq!(messages.recv_timeout(LIMIT), Ok(number)));
    }
}

#[test]
fn a_service_learns_that_its_client_has_exited() {
    let mut service = Service::start();
    assert!(rerun("client", &service.name).status().unwrap().success());
    assert_eq!(service.process.wait().unwrap().code(), Some(CLIENT_DIED));
}

#[test]
fn a_client_learns_that_its_service_has_died() {
    let mut service = Service::start();
    let connection = service.connect::<dyn IConnection>("connection/0").unwrap();
    let (sender, deaths) = mpsc::channel();
    let watch = |name| {
        let sender = sender.clone();
        on_death(&connection.as_binder(), move || sender.send(name).unwrap()).unwrap()
    };
    drop(watch("dropped"));
    let _watch = watch("kept");
    service.kill();
    assert_eq!(deaths.recv_timeout(LIMIT), Ok("kept"));
    assert_eq!(describe(&connection.sync().unwrap_err()), "the other process has ended");
    assert!(service.connect::<dyn IConnection>("connection/0").is_err());
}

#[test]
fn a_local_binder_can_be_watched() {
    assert!(on_death(&new_binder!(BnConnection, Connection).as_binder(), || ()).is_ok());
}

#[test]
fn a_service_is_dumped_by_name() {
    let service = Service::start();
    assert_eq!(dump(&format!("{}/connection/0", service.name)).unwrap(), "a connection");
    assert_eq!(dump(&format!("{}/manager", service.name)).unwrap(), "");
    assert!(describe(&dump(&format!("{}/other", service.name)).unwrap_err()).contains("is not running"));
}
