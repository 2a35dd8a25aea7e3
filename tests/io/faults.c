/* Preloaded into a test's process, to make the file system fail as a cluster's may. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int setting(const char *name) { return getenv(name) ? atoi(getenv(name)) : 0; }

int flock(int file, int operation) {
    if ((errno = setting("FLOCK_ERRNO"))) return -1;
    return ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, operation);
}

/* The next BAD_READS reads of a checkpoint at offsets from BAD_FROM on fail with READ_ERRNO, or else give zeros. */
static ssize_t spoilt(int file, void *data, ssize_t size, off_t offset) {
    char link[64], path[4096] = "", left[16];
    if (!setting("BAD_READS") || size <= 0 || offset < setting("BAD_FROM")) return size;
    sprintf(link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, "/checkpoints/")) return size;
    sprintf(left, "%d", setting("BAD_READS") - 1);
    setenv("BAD_READS", left, 1);
    memset(data, 0, size);
    return (errno = setting("READ_ERRNO")) ? -1 : size;
}

#define REPLACE(name)                                                                              \
    ssize_t name(int file, void *data, size_t size, off_t offset) {                                \
        ssize_t (*real)(int, void *, size_t, off_t) = dlsym(RTLD_NEXT, #name);                     \
        return spoilt(file, data, real(file, data, size, offset), offset);                         \
    }
REPLACE(pread)
REPLACE(pread64)
