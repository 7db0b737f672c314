# The Codec2 service. Android hides its components until `v4l2-hal generate` has declared them.

PRODUCT_PACKAGES += v4l2-hal-codec2

# The command needs `adb root`, which a user build does not have.
PRODUCT_PACKAGES_DEBUG += v4l2-hal

# The framework looks for HIDL Codec2 stores unless told otherwise, and makes an encoder's input
# surface through OMX unless told to make it in the app's process.
PRODUCT_VENDOR_PROPERTIES += \
    media.c2.hal.selection=aidl \
    debug.stagefright.c2inputsurface=-1
