// Compresses I420 with libjpeg-turbo. This is C because libjpeg reports errors by longjmp, which must
// not cross Rust frames, and because Android does not build the TurboJPEG wrapper that hides it.

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <jpeglib.h>

// `RawPlane` in picture.rs.
struct plane {
    const uint8_t *data;
    int32_t stride;
};

struct compressor {
    struct jpeg_compress_struct jpeg;
    struct jpeg_error_mgr errors;
    struct jpeg_destination_mgr destination;
    jmp_buf failed;
};

static void fail(j_common_ptr jpeg) { longjmp(((struct compressor *)jpeg)->failed, 1); }

static void do_nothing(j_compress_ptr jpeg) { (void)jpeg; }

static boolean out_of_room(j_compress_ptr jpeg) {
    fail((j_common_ptr)jpeg);
    return FALSE;
}

// libjpeg reads whole blocks, so rows are copied into ones of that width, repeating the last column
// and the last row.
static void fill_rows(JSAMPARRAY rows, int count, int padded_width, struct plane plane, int first,
                      int width, int height) {
    for (int index = 0; index < count; index++) {
        int row = first + index < height ? first + index : height - 1;
        memcpy(rows[index], plane.data + (ptrdiff_t)row * plane.stride, width);
        memset(rows[index] + width, rows[index][width - 1], padded_width - width);
    }
}

static void compress(j_compress_ptr jpeg, const struct plane *planes, int width, int height) {
    enum { MCU = 2 * DCTSIZE };
    int padded_width = (width + MCU - 1) / MCU * MCU;
    JSAMPARRAY rows[3];
    for (int index = 0; index < 3; index++) {
        rows[index] = jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, padded_width, MCU);
    }
    for (int top = 0; top < height; top += MCU) {
        fill_rows(rows[0], MCU, padded_width, planes[0], top, width, height);
        for (int index = 1; index < 3; index++) {
            fill_rows(rows[index], DCTSIZE, padded_width / 2, planes[index], top / 2, (width + 1) / 2,
                      (height + 1) / 2);
        }
        jpeg_write_raw_data(jpeg, rows, MCU);
    }
}

// Returns the JPEG's length, or 0 if it does not fit. `exif` is the body of an APP1 segment, or empty.
size_t v4l2_hal_compress_i420(const struct plane *planes, int width, int height, int quality,
                              const uint8_t *exif, size_t exif_length, uint8_t *out, size_t room) {
    struct compressor self = {
        .destination = {out, room, do_nothing, out_of_room, do_nothing},
    };
    self.jpeg.err = jpeg_std_error(&self.errors);
    self.errors.error_exit = fail;
    if (setjmp(self.failed)) {
        jpeg_destroy_compress(&self.jpeg);
        return 0;
    }
    jpeg_create_compress(&self.jpeg);
    self.jpeg.dest = &self.destination;
    self.jpeg.image_width = width;
    self.jpeg.image_height = height;
    self.jpeg.input_components = 3;
    self.jpeg.in_color_space = JCS_YCbCr;
    jpeg_set_defaults(&self.jpeg);  // 4:2:0
    jpeg_set_quality(&self.jpeg, quality, TRUE);
    self.jpeg.raw_data_in = TRUE;
    self.jpeg.write_JFIF_header = exif_length == 0;  // EXIF must be the first segment.
    jpeg_start_compress(&self.jpeg, TRUE);
    if (exif_length > 0) {
        jpeg_write_marker(&self.jpeg, JPEG_APP0 + 1, exif, exif_length);
    }
    compress(&self.jpeg, planes, width, height);
    jpeg_finish_compress(&self.jpeg);
    jpeg_destroy_compress(&self.jpeg);
    return room - self.destination.free_in_buffer;
}
