# The camera service. Its features and camcorder profiles come from `v4l2-hal generate`.

PRODUCT_PACKAGES += v4l2-hal-camera

# The command needs `adb root`, which a user build does not have.
PRODUCT_PACKAGES_DEBUG += v4l2-hal
