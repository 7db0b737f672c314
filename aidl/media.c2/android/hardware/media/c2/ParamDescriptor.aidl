package android.hardware.media.c2;

/** A param that a configurable has. */
@VintfStability
parcelable ParamDescriptor {
    const int ATTRIBUTE_REQUIRED = 1;
    const int ATTRIBUTE_PERSISTENT = 2;
    const int ATTRIBUTE_STRICT = 4;
    const int ATTRIBUTE_READ_ONLY = 8;
    const int ATTRIBUTE_HIDDEN = 16;
    const int ATTRIBUTE_INTERNAL = 32;
    const int ATTRIBUTE_CONST = 64;

    int index;
    /** A set of the constants above. */
    int attrib;
    String name;
    /** The indices of the params that this one depends on. */
    int[] dependencies;
}
