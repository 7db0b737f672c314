package android.hardware.media.c2;

import android.hardware.media.c2.FieldId;

/** One field of a param's struct, for reflection. */
@VintfStability
parcelable FieldDescriptor {
    /** An enumerator. */
    parcelable NamedValue {
        String name;
        long value;
    }

    /** The type of a field's elements. */
    @Backing(type="int")
    enum Type {
        NO_INIT = 0,
        INT32 = 1,
        UINT32 = 2,
        CNTR32 = 3,
        INT64 = 4,
        UINT64 = 5,
        CNTR64 = 6,
        FLOAT = 7,
        STRING = 0x100,
        BLOB = 0x101,
        STRUCT = 0x20000,
    }

    FieldId fieldId;
    Type type;
    /** The core index of the field's struct, when its type is STRUCT. */
    int structIndex;
    /** The number of elements; 0 for a flexible array. */
    int extent;
    String name;
    NamedValue[] namedValues;
}
