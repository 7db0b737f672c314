package android.hardware.media.bufferpool2;

/** The steps in a pooled buffer's use and transfer. */
@VintfStability
@Backing(type="int")
enum BufferStatus {
    NOT_USED = 0,
    USED = 1,
    TRANSFER_TO = 2,
    TRANSFER_FROM = 3,
    TRANSFER_TIMEOUT = 4,
    TRANSFER_LOST = 5,
    TRANSFER_FETCH = 6,
    TRANSFER_OK = 7,
    TRANSFER_ERROR = 8,
    INVALIDATION_ACK = 9,
}
