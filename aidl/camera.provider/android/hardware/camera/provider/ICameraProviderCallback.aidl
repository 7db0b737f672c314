package android.hardware.camera.provider;

import android.hardware.camera.common.CameraDeviceStatus;
import android.hardware.camera.common.TorchModeStatus;

/** Tells the framework of cameras and torches that come and go. */
@VintfStability
interface ICameraProviderCallback {
    void cameraDeviceStatusChange(String name, in CameraDeviceStatus status);

    void torchModeStatusChange(String name, in TorchModeStatus status);

    void physicalCameraDeviceStatusChange(
            String name, String physicalName, in CameraDeviceStatus status);
}
