package android.hardware.graphics.common;

/** What a sample in a plane stands for. */
@VintfStability
@Backing(type="long")
enum PlaneLayoutComponentType {
    Y = 1,
    CB = 2,
    CR = 4,
    R = 0x400,
    G = 0x800,
    B = 0x1000,
    RAW = 0x100000,
    A = 0x40000000,
}
