#include <sys/time.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/media.h>
#include <linux/version.h>
#include <linux/videodev2.h>
