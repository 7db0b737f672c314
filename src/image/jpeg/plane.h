// What compress.c and decompress.c share. They are C because libjpeg reports errors by longjmp, which
// must not cross Rust frames, and because Android does not build the TurboJPEG wrapper that hides it.

#pragma once

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <jpeglib.h>

// `RawPlane` in picture.rs.
struct plane {
    uint8_t *data;
    int32_t stride;
};

static inline uint8_t *row_of(struct plane plane, int row) {
    return plane.data + (ptrdiff_t)row * plane.stride;
}
