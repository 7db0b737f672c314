package android.hardware.camera.device;

import android.hardware.camera.device.StreamRotation;
import android.hardware.camera.device.StreamType;
import android.hardware.camera.metadata.RequestAvailableDynamicRangeProfilesMap;
import android.hardware.camera.metadata.ScalerAvailableStreamUseCases;
import android.hardware.camera.metadata.SensorPixelMode;
import android.hardware.graphics.common.BufferUsage;
import android.hardware.graphics.common.Dataspace;
import android.hardware.graphics.common.PixelFormat;

/** A stream that the framework asks for. */
@VintfStability
parcelable Stream {
    int id;
    StreamType streamType;
    int width;
    int height;
    PixelFormat format;
    /** The consumer's usage. */
    BufferUsage usage;
    Dataspace dataSpace;
    StreamRotation rotation;
    String physicalCameraId;
    /** The size in bytes of a BLOB stream's buffers. */
    int bufferSize;
    int groupId;
    SensorPixelMode[] sensorPixelModesUsed;
    RequestAvailableDynamicRangeProfilesMap dynamicRangeProfile;
    ScalerAvailableStreamUseCases useCase;
    int colorSpace;
}
