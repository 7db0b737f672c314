package android.hardware.common.fmq;

/** The flavour of a queue with many readers, which the writer may overtake. */
@VintfStability
@Backing(type="byte")
enum UnsynchronizedWrite {
    EMPTY = 0,
}
