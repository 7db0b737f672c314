# Inherit this from a product for both services, or one of the two files below for just that one.
# docs/android.md has the other steps.

$(call inherit-product, $(LOCAL_PATH)/camera.mk)
$(call inherit-product, $(LOCAL_PATH)/codec2.mk)
