// Compresses I420 with libjpeg-turbo.

#include "plane.h"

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

// Points at `count` rows. libjpeg reads whole blocks, so the last row is repeated, and rows that end
// within a block are copied to `scratch`, with their last column repeated.
static void aim(JSAMPARRAY rows, JSAMPARRAY scratch, int count, struct plane plane, int first, int width,
                int height) {
    int padding = -width & (DCTSIZE - 1);
    for (int index = 0; index < count; index++) {
        rows[index] = row_of(plane, first + index < height ? first + index : height - 1);
        if (padding > 0) {
            rows[index] = memcpy(scratch[index], rows[index], width);
            memset(rows[index] + width, rows[index][width - 1], padding);
        }
    }
}

static void compress(j_compress_ptr jpeg, const struct plane *planes, int width, int height) {
    enum { MCU = 2 * DCTSIZE };
    JSAMPROW rows[3][MCU];
    JSAMPARRAY bands[3] = {rows[0], rows[1], rows[2]};
    JSAMPARRAY scratch = jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, width + DCTSIZE, 2 * MCU);
    for (int top = 0; top < height; top += MCU) {
        aim(rows[0], scratch, MCU, planes[0], top, width, height);
        for (int index = 1; index < 3; index++) {
            aim(rows[index], scratch + (index + 1) * DCTSIZE, DCTSIZE, planes[index], top / 2,
                (width + 1) / 2, (height + 1) / 2);
        }
        jpeg_write_raw_data(jpeg, bands, MCU);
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
