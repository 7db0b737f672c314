package android.hardware.camera.provider;

import android.hardware.camera.common.VendorTagSection;
import android.hardware.camera.device.ICameraDevice;
import android.hardware.camera.provider.CameraIdAndStreamCombination;
import android.hardware.camera.provider.ConcurrentCameraIdCombination;
import android.hardware.camera.provider.ICameraProviderCallback;

/** The camera service's entry point. */
@VintfStability
interface ICameraProvider {
    const long DEVICE_STATE_NORMAL = 0;
    const long DEVICE_STATE_BACK_COVERED = 1;
    const long DEVICE_STATE_FRONT_COVERED = 2;
    const long DEVICE_STATE_FOLDED = 4;

    /** Called first. External cameras are announced through the callback. */
    void setCallback(ICameraProviderCallback callback);

    VendorTagSection[] getVendorTags();

    /** The built-in cameras only. */
    String[] getCameraIdList();

    ICameraDevice getCameraDeviceInterface(String name);

    /** Takes a set of the DEVICE_STATE bits. */
    void notifyDeviceStateChange(long state);

    ConcurrentCameraIdCombination[] getConcurrentCameraIds();

    boolean isConcurrentStreamCombinationSupported(
            in CameraIdAndStreamCombination[] configurations);
}
