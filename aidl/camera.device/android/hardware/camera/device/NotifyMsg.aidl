package android.hardware.camera.device;

import android.hardware.camera.device.ErrorMsg;
import android.hardware.camera.device.ShutterMsg;

/** An event of an open camera. */
@VintfStability
union NotifyMsg {
    ErrorMsg error;
    ShutterMsg shutter;
}
