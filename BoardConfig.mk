# Include this from the board's BoardConfig.mk. A product that takes one service names it first.

V4L2_HAL_PATH := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
V4L2_HAL_SERVICES ?= camera codec2

BOARD_VENDOR_SEPOLICY_DIRS += $(addprefix $(V4L2_HAL_PATH)/sepolicy/,common $(V4L2_HAL_SERVICES))
