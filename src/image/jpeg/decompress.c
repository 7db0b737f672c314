// Decompresses a camera's frame to I420 with libjpeg-turbo, a band of rows at a time.
// A strip is the rows that libjpeg gives at once.

#include "plane.h"

#include <jerror.h>

// What v4l2_hal_decompress_i420 returns. `Condition` in mod.rs has their meanings.
enum condition { UNUSABLE, USABLE, SOUND };

// Where the rows go. Unless it holds them all, it is a whole number of strips.
struct band {
    struct plane planes[3];
    int rows;
    void (*filled)(void *context, int top, int rows);
    void *context;
};

struct decompressor {
    struct jpeg_decompress_struct jpeg;
    struct jpeg_error_mgr errors;
    struct jpeg_source_mgr source;
    jmp_buf failed;
    // These two are read after a longjmp.
    volatile int is_decoded;
    volatile int is_flawed;
};

// One plane of the band, and the way of a component into it.
struct channel {
    struct plane plane;
    int width;
    // The picture's rows for each of the plane's.
    int pixels;
    // The component's samples for each of the plane's: 1 or 2.
    int across, down;
    // The component's rows in one strip.
    int count;
    // Whether whole blocks fit the plane's rows as they are.
    int is_direct;
    JSAMPARRAY scratch;
};

static void fail(j_common_ptr jpeg) { longjmp(((struct decompressor *)jpeg)->failed, 1); }

// Many cameras pad their data, which costs no pixel.
static void note_warning(j_common_ptr jpeg, int level) {
    if (level < 0 && jpeg->err->msg_code != JWRN_EXTRANEOUS_DATA) {
        ((struct decompressor *)jpeg)->is_flawed = 1;
    }
}

static void do_nothing(j_decompress_ptr jpeg) { (void)jpeg; }

// A frame with no end was cut short, even if padding has stood in for the rest of the picture.
static boolean out_of_data(j_decompress_ptr jpeg) {
    ((struct decompressor *)jpeg)->is_decoded = 0;
    fail((j_common_ptr)jpeg);
    return FALSE;
}

static void skip(j_decompress_ptr jpeg, long count) {
    if (count < 0 || (size_t)count > jpeg->src->bytes_in_buffer) {
        fail((j_common_ptr)jpeg);
    }
    jpeg->src->next_input_byte += count;
    jpeg->src->bytes_in_buffer -= count;
}

// How many of a component's samples go to one of a plane that has one for each `pixels`.
static int ratio(j_decompress_ptr jpeg, int factor, int most, int pixels) {
    if (factor * pixels != most && factor * pixels != 2 * most) {
        fail((j_common_ptr)jpeg);
    }
    return factor * pixels / most;
}

static struct channel open_channel(j_decompress_ptr jpeg, int index, struct plane plane) {
    const jpeg_component_info *component = &jpeg->comp_info[index];
    int pixels = index == 0 ? 1 : 2, padded_width = component->width_in_blocks * DCTSIZE;
    struct channel self = {
        .plane = plane,
        .width = (jpeg->image_width + pixels - 1) / pixels,
        .pixels = pixels,
        .across = ratio(jpeg, component->h_samp_factor, jpeg->max_h_samp_factor, pixels),
        .down = ratio(jpeg, component->v_samp_factor, jpeg->max_v_samp_factor, pixels),
        .count = component->v_samp_factor * DCTSIZE,
    };
    self.is_direct = self.across == 1 && self.down == 1 && padded_width == self.width;
    self.scratch = jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, padded_width, self.count);
    return self;
}

static void average(uint8_t *restrict out, const uint8_t *upper, const uint8_t *lower, int width,
                    int across) {
    if (across == 1) {
        for (int x = 0; x < width; x++) {
            out[x] = (upper[x] + lower[x] + 1) >> 1;
        }
    } else {
        for (int x = 0; x < width; x++) {
            out[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) >> 2;
        }
    }
}

// Says where libjpeg is to put the strip at `top` of a band that is to get `height` rows.
static void aim(const struct channel *self, int top, int height, JSAMPARRAY rows) {
    for (int index = 0, row = top / self->pixels; index < self->count; index++, row++) {
        int is_in_place = self->is_direct && row * self->pixels < height;
        rows[index] = is_in_place ? row_of(self->plane, row) : self->scratch[index];
    }
}

// Brings it into the plane, unless it is there. An odd last row or column has its partner in the
// padding of its block.
static void collect(const struct channel *self, int top, int height) {
    int row = top / self->pixels, count = self->is_direct ? 0 : self->count;
    for (int index = 0; index < count && row * self->pixels < height; index += self->down) {
        const uint8_t *upper = self->scratch[index], *lower = self->scratch[index + self->down - 1];
        average(row_of(self->plane, row++), upper, lower, self->width, self->across);
    }
}

static void decompress(j_decompress_ptr jpeg, const struct band *band) {
    struct channel channels[3];
    JSAMPROW rows[3][2 * DCTSIZE];
    JSAMPARRAY strip[3] = {rows[0], rows[1], rows[2]};
    int count = jpeg->num_components, strip_rows = jpeg->max_v_samp_factor * DCTSIZE;
    for (int index = 0; index < count; index++) {
        channels[index] = open_channel(jpeg, index, band->planes[index]);
    }
    for (int index = count; index < 3; index++) {
        for (int row = 0; 2 * row < band->rows; row++) {
            memset(row_of(band->planes[index], row), 128, (jpeg->image_width + 1) / 2);
        }
    }
    for (int first = 0, left = jpeg->image_height; left > 0; first += band->rows, left -= band->rows) {
        int height = left < band->rows ? left : band->rows;
        for (int top = 0; top < height; top += strip_rows) {
            for (int index = 0; index < count; index++) {
                aim(&channels[index], top, height, rows[index]);
            }
            jpeg_read_raw_data(jpeg, strip, strip_rows);
            for (int index = 0; index < count; index++) {
                collect(&channels[index], top, height);
            }
        }
        band->filled(band->context, first, height);
    }
}

// Passes a JPEG of this size through the band. If it is SOUND, `*length` becomes where it ends.
int v4l2_hal_decompress_i420(const uint8_t *data, size_t *length, int width, int height,
                             const struct band *band) {
    struct decompressor self = {
        .source = {data, *length, do_nothing, out_of_data, skip, jpeg_resync_to_restart, do_nothing},
    };
    self.jpeg.err = jpeg_std_error(&self.errors);
    self.errors.error_exit = fail;
    self.errors.emit_message = note_warning;
    if (setjmp(self.failed)) {
        jpeg_destroy_decompress(&self.jpeg);
        return self.is_decoded ? USABLE : UNUSABLE;
    }
    jpeg_create_decompress(&self.jpeg);
    self.jpeg.src = &self.source;
    jpeg_read_header(&self.jpeg, TRUE);
    J_COLOR_SPACE space = self.jpeg.jpeg_color_space;
    if ((int)self.jpeg.image_width != width || (int)self.jpeg.image_height != height ||
        self.jpeg.max_v_samp_factor > 2 || !(space == JCS_YCbCr || space == JCS_GRAYSCALE)) {
        fail((j_common_ptr)&self.jpeg);
    }
    self.is_flawed |= jpeg_has_multiple_scans(&self.jpeg);
    self.jpeg.raw_data_out = TRUE;
    self.jpeg.dct_method = JDCT_IFAST;
    jpeg_start_decompress(&self.jpeg);
    decompress(&self.jpeg, band);
    self.is_decoded = 1;
    jpeg_finish_decompress(&self.jpeg);
    jpeg_destroy_decompress(&self.jpeg);
    *length -= self.source.bytes_in_buffer;
    return self.is_flawed ? USABLE : SOUND;
}
