package android.hardware.graphics.allocator;

/** The allocator's service-specific error codes. */
@VintfStability
@Backing(type="int")
enum AllocationError {
    BAD_DESCRIPTOR = 0,
    NO_RESOURCES = 1,
    UNSUPPORTED = 2,
}
