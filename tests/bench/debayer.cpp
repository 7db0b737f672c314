// The software ISP's baseline: libcamera 0.4's CPU debayer, then libyuv's RGB to NV12.
//
//     debayer WIDTH HEIGHT TIMES IN.raw OUT.nv12
//
// IN.raw is packed 10-bit RGGB, with BORDER more columns on each side than the picture. It prints the
// milliseconds of CPU for one frame.

#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <functional>
#include <memory>
#include <vector>

#include <libcamera/formats.h>
#include <libcamera/stream.h>
#include <libyuv/convert_from_argb.h>

// The library exports these two classes, but installs no header for them. Only its own code looks inside, so
// each needs no more than enough room.
namespace libcamera {

struct SwStatsCpu {
    SwStatsCpu();
    void setWindow(const Rectangle &);
    alignas(64) char room[1 << 14];
};

struct DebayerCpu {
    DebayerCpu(std::unique_ptr<SwStatsCpu>);
    int configure(const StreamConfiguration &,
                  const std::vector<std::reference_wrapper<StreamConfiguration>> &);
    // The pixels' part of `process`, which also maps both buffers anew for each frame.
    void process2(const uint8_t *from, uint8_t *to);
    alignas(64) char room[1 << 14];
};

}

using namespace libcamera;

// It makes no pixels from the outermost group of samples.
constexpr unsigned BORDER = 4;

static StreamConfiguration stream(PixelFormat format, Size size, unsigned bits) {
    StreamConfiguration stream;
    stream.pixelFormat = format;
    stream.size = size;
    stream.stride = size.width * bits / 8;
    return stream;
}

static double cpu_milliseconds() {
    timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int fail(const char *why) {
    fprintf(stderr, "debayer: %s\n", why);
    return 1;
}

int main(int count, char **arguments) {
    if (count != 6) return fail("give WIDTH HEIGHT TIMES IN.raw OUT.nv12");
    unsigned width = atoi(arguments[1]), height = atoi(arguments[2]), times = atoi(arguments[3]);
    auto from = stream(formats::SRGGB10_CSI2P, {width + 2 * BORDER, height}, 10);
    // With libyuv's step, this is faster than 24 bits.
    auto to = stream(formats::XRGB8888, {width, height}, 32);
    std::ifstream file(arguments[4], std::ios::binary);
    std::vector<uint8_t> raw(from.stride * height), rgb(to.stride * height), nv12(width * height * 3 / 2);
    if (!file.read(reinterpret_cast<char *>(raw.data()), raw.size())) return fail("the frame is short");

    auto *statistics = new SwStatsCpu;
    auto *debayer = new DebayerCpu(std::unique_ptr<SwStatsCpu>(statistics));
    if (debayer->configure(from, {to}) != 0) return fail("libcamera refuses this size");
    // Our side gathers no statistics either.
    statistics->setWindow({});

    auto develop = [&] {
        debayer->process2(raw.data(), rgb.data());
        uint8_t *luma = nv12.data(), *chroma = luma + width * height;
        libyuv::ARGBToNV12(rgb.data(), to.stride, luma, width, chroma, width, width, height);
    };
    // The first frame faults the pages in.
    develop();
    double start = cpu_milliseconds();
    for (unsigned frame = 0; frame < times; frame++) develop();
    printf("%f\n", (cpu_milliseconds() - start) / times);

    std::ofstream out(arguments[5], std::ios::binary);
    out.write(reinterpret_cast<char *>(nv12.data()), nv12.size());
    return out.flush() ? 0 : fail("cannot write the picture");
}
