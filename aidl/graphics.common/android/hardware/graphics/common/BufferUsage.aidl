package android.hardware.graphics.common;

/** Who will touch a buffer. The CPU values are two four-bit fields; the others are single bits. */
@VintfStability
@Backing(type="long")
enum BufferUsage {
    CPU_READ_NEVER = 0,
    CPU_WRITE_NEVER = 0,
    CPU_READ_RARELY = 2,
    CPU_READ_OFTEN = 3,
    CPU_READ_MASK = 0xf,
    CPU_WRITE_RARELY = 0x20,
    CPU_WRITE_OFTEN = 0x30,
    CPU_WRITE_MASK = 0xf0,
    GPU_TEXTURE = 0x100,
    GPU_RENDER_TARGET = 0x200,
    COMPOSER_OVERLAY = 0x800,
    COMPOSER_CLIENT_TARGET = 0x1000,
    PROTECTED = 0x4000,
    COMPOSER_CURSOR = 0x8000,
    VIDEO_ENCODER = 0x10000,
    CAMERA_OUTPUT = 0x20000,
    CAMERA_INPUT = 0x40000,
    RENDERSCRIPT = 0x100000,
    VIDEO_DECODER = 0x400000,
    SENSOR_DIRECT_DATA = 0x800000,
    GPU_DATA_BUFFER = 0x1000000,
    GPU_CUBE_MAP = 0x2000000,
    GPU_MIPMAP_COMPLETE = 0x4000000,
    HW_IMAGE_ENCODER = 0x8000000,
    VENDOR_MASK = 0xf0000000L,
    FRONT_BUFFER = 0x100000000L,
    VENDOR_MASK_HI = 0xffffL << 48,
}
