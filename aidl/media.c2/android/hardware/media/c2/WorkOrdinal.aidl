package android.hardware.media.c2;

/** A frame's place in its stream. */
@VintfStability
parcelable WorkOrdinal {
    long timestampUs;
    /** Unique among the works in flight: the client matches outputs to inputs by it. */
    long frameIndex;
    long customOrdinal;
}
