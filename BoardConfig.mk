# Include this from the board's BoardConfig.mk.

V4L2_HAL_PATH := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

BOARD_VENDOR_SEPOLICY_DIRS += $(V4L2_HAL_PATH)/sepolicy
