package android.hardware.media.c2;

import android.hardware.media.c2.IConfigurable;

/** A codec's params, without the codec. */
@VintfStability
interface IComponentInterface {
    IConfigurable getConfigurable();
}
