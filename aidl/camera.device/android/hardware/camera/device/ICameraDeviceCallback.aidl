package android.hardware.camera.device;

import android.hardware.camera.device.BufferRequest;
import android.hardware.camera.device.BufferRequestStatus;
import android.hardware.camera.device.CaptureResult;
import android.hardware.camera.device.NotifyMsg;
import android.hardware.camera.device.StreamBuffer;
import android.hardware.camera.device.StreamBufferRet;

/** The framework's side of an open camera. */
@VintfStability
interface ICameraDeviceCallback {
    /** Shutters and errors. */
    void notify(in NotifyMsg[] messages);

    /** Returns metadata and filled buffers. */
    void processCaptureResult(in CaptureResult[] results);

    /** Only when the HAL manages buffers. */
    BufferRequestStatus requestStreamBuffers(
            in BufferRequest[] requests, out StreamBufferRet[] buffers);

    /** Gives back requested buffers that no capture used. */
    void returnStreamBuffers(in StreamBuffer[] buffers);
}
