//! What a Codec2 client sends: params, and work bundles with their native handles. The store runs in this
//! process, on the `reference` board's description and with no device.

use std::sync::LazyLock;

use v4l2_hal_codec2::Store;
use v4l2_hal_ipc::aidl::common::NativeHandle::NativeHandle;
use v4l2_hal_ipc::aidl::media::c2::IComponentListener::{
    BnComponentListener, IComponentListener, InputBuffer::InputBuffer, RenderedFrame::RenderedFrame,
};
use v4l2_hal_ipc::aidl::media::c2::{
    BaseBlock::BaseBlock, Block::Block, Buffer::Buffer, FieldSupportedValuesQuery::FieldSupportedValuesQuery,
    IComponentStore::IComponentStore, IConfigurable::IConfigurable, Params::Params,
    SettingResult::SettingResult, Status, Work::Work, WorkBundle::WorkBundle,
};
use v4l2_hal_ipc::fmq::Memory;
use v4l2_hal_ipc::{new_binder, service_error_code, Interface, Result, Strong};

use crate::files::REFERENCE;
use crate::input::{join, parts, words, Numbers};

static STORE: LazyLock<Store> = LazyLock::new(|| Store::new(|| REFERENCE.clone()));
static NAMES: LazyLock<Vec<String>> =
    LazyLock::new(|| STORE.listComponents().unwrap().into_iter().map(|traits| traits.name).collect());

/// A component's params, or after the last of those the store's.
fn configurable(choice: u8) -> Strong<dyn IConfigurable> {
    match NAMES.get(usize::from(choice) % (NAMES.len() + 1)) {
        Some(name) => STORE.createInterface(name).unwrap().getConfigurable().unwrap(),
        None => STORE.getConfigurable().unwrap(),
    }
}

/// The first byte chooses a component. Each other part is configured, and then read as indices and fields.
pub fn configure(bytes: &[u8]) -> bool {
    let (target, mut all_taken) = (configurable(Numbers(bytes).byte()), true);
    for part in parts(bytes).into_iter().skip(1) {
        let answer = target.config(&Params { params: part.to_vec() }, false);
        assert!(answer.iter().all(|answer| answer.params.params.len() <= part.len()), "the echo has grown");
        all_taken &= answer.is_ok();
        let (mut numbers, mut query) = (Numbers(part), FieldSupportedValuesQuery::default());
        let [offset, index, count] = [(); 3].map(|()| numbers.word());
        (query.field.index, query.field.fieldId.offset) = (index, offset);
        target.querySupportedValues(&[query], false).unwrap();
        target.querySupportedParams(offset, count).unwrap();
        target.query(&[index, count], false).unwrap();
        drop(STORE.getStructDescriptors(&[index]));
    }
    all_taken
}

/// Every param of every component, as it starts.
pub fn params() -> Vec<Vec<u8>> {
    let seed = |choice| {
        let target = configurable(choice);
        let value = |index| target.query(&[index], false).unwrap().params.params;
        let values = target.querySupportedParams(0, -1).unwrap().into_iter().map(|param| value(param.index));
        join([vec![choice]].into_iter().chain(values))
    };
    (0..=NAMES.len() as u8).map(seed).collect()
}

/// A count of descriptors, and then integers.
fn handle(part: &[u8]) -> NativeHandle {
    let (mut numbers, mut handle) = (Numbers(part), NativeHandle::default());
    let memory = |_| Memory::new(1).unwrap().descriptor().unwrap().handle.fds.remove(0);
    handle.fds = (0..numbers.byte() % 4).map(memory).collect();
    while !numbers.is_empty() {
        handle.ints.push(numbers.word());
    }
    handle
}

/// The first byte of each part says what the rest is: a work, a base block, or a piece of the latest work.
pub fn queue(bytes: &[u8]) -> bool {
    let mut bundle = WorkBundle::default();
    for (kind, rest) in parts(bytes).into_iter().take(100).filter_map(<[u8]>::split_first) {
        let input = bundle.works.last_mut().map(|work| &mut work.input);
        match (kind % 7, input) {
            (1, _) => bundle.baseBlocks.push(BaseBlock::NativeBlock(handle(rest))),
            (2, _) => bundle.baseBlocks.push(BaseBlock::PooledBlock(Default::default())),
            (3, Some(input)) => input.configUpdate.params = rest.to_vec(),
            (4, Some(input)) => input.buffers.push(Buffer::default()),
            (5, Some(input)) => input.buffers.last_mut().into_iter().for_each(|buffer| {
                let meta = Params { params: rest.get(4..).unwrap_or_default().to_vec() };
                buffer.blocks.push(Block { index: Numbers(rest).word(), meta, ..Default::default() });
            }),
            (6, Some(input)) => {
                let blocks = input.buffers.iter_mut().flat_map(|buffer| &mut buffer.blocks);
                blocks.last().into_iter().for_each(|block| block.fence = handle(rest));
            }
            _ => bundle.works.push(Work::default()),
        }
    }
    let (listener, pools) = (new_binder!(BnComponentListener, Deaf), STORE.getPoolClientManager().unwrap());
    let component = STORE.createComponent(&NAMES[0], &listener, &pools).unwrap();
    // A component that is not running still unpacks a bundle, and says so only after that.
    service_error_code(&component.queue(&bundle).unwrap_err()) == Some(Status::BAD_STATE)
}

/// A range of a dma-buf with a fence and a param, and a rectangle of one.
pub fn works() -> Vec<Vec<u8>> {
    let part = |start: &[u8], values: &[u32]| {
        [start, &words(&Vec::from_iter(values.iter().map(|&it| it as i32)))].concat()
    };
    let seed = |meta: &[u32]| {
        let base = part(&[1, 1], &[1024, 0, 0xc269_6f00]);
        join([
            base,
            vec![0],
            part(&[3], &[16, 0xd200_1000, 64_000, 0]),
            vec![4],
            part(&[5], meta),
            vec![6, 1],
        ])
    };
    vec![seed(&[0, 16, 0xe000_0000, 0, 1024]), seed(&[0, 24, 0xe000_0001, 0, 0, 32, 32])]
}

struct Deaf;

impl Interface for Deaf {}

impl IComponentListener for Deaf {
    fn onWorkDone(&self, _: &WorkBundle) -> Result<()> {
        Ok(())
    }

    fn onInputBuffersReleased(&self, _: &[InputBuffer]) -> Result<()> {
        Ok(())
    }

    fn onError(&self, _: &Status::Status, _: i32) -> Result<()> {
        Ok(())
    }

    fn onTripped(&self, _: &[SettingResult]) -> Result<()> {
        Ok(())
    }

    fn onFramesRendered(&self, _: &[RenderedFrame]) -> Result<()> {
        Ok(())
    }
}
