package android.hardware.common.fmq;

/** The flavour of a queue with one reader, which the writer never overtakes. */
@VintfStability
@Backing(type="byte")
enum SynchronizedReadWrite {
    EMPTY = 0,
}
