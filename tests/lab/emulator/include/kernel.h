#include <sys/time.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/media.h>
#include <linux/v4l2-subdev.h>
#include <linux/version.h>
#include <linux/videodev2.h>
