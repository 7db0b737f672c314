package android.hardware.media.c2;

import android.hardware.media.c2.IConfigurable;
import android.hardware.media.c2.IInputSink;
import android.hardware.media.c2.IInputSurfaceConnection;
import android.view.Surface;

/** A surface that feeds an encoder from inside the service. */
@VintfStability
interface IInputSurface {
    Surface getSurface();

    IConfigurable getConfigurable();

    IInputSurfaceConnection connect(IInputSink sink);
}
