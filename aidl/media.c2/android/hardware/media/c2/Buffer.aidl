package android.hardware.media.c2;

import android.hardware.media.c2.Block;
import android.hardware.media.c2.Params;

/** One input or output of a component. */
@VintfStability
parcelable Buffer {
    /** Params that describe the contents. */
    Params info;
    Block[] blocks;
}
