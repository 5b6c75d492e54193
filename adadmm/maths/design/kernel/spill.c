/* An allocator for NumPy's arrays (NEP 49), which puts those that memory has no room for in mapped files.
 *
 * NumPy calls it for every array, and may do so while an exception is pending, so it cannot be written in Python.
 * Each file is unlinked while still empty, so its room goes back when its array is freed or the process ends. */

#define _GNU_SOURCE
#include "kernel.h"

#ifdef __linux__
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    SMALL = 1 << 17,           /* an array below this is never worth a file */
    WATCH_MICROSECONDS = 4000, /* in which a pass maps some tens of megabytes */
    LEAST_WINDOW = 32 << 20,   /* of the files, that stays mapped however little memory is left */
};

typedef struct { /* NumPy's PyDataMem_Handler */
    char name[127];
    uint8_t version;
    void *context;
    void *(*malloc)(void *context, size_t size);
    void *(*calloc)(void *context, size_t items, size_t size);
    void *(*realloc)(void *context, void *data, size_t size);
    void (*free)(void *context, void *data, size_t size);
} Handler;

typedef struct { /* mirrors spill.py */
    const Handler *plain; /* NumPy's own */
    const char *pattern;  /* for mkostemp */
    int (*has_gil)(void);
    void *(*release_gil)(void);
    void (*take_gil)(void *);
} Settings;

typedef struct File {
    int descriptor;
    char *start; /* of the mapping; the array begins a cache line later */
    size_t length;
    struct File *next, **link;
} File;

typedef struct { /* lies just before each array, since NumPy does not always know an array's size */
    _Alignas(16) size_t size;
    File *file; /* NULL in memory */
} Header;

typedef struct {
    Handler handler;
    Settings settings;
    _Atomic size_t in_memory, on_disk; /* the arrays that are not small */
    _Atomic size_t room, reserve, resident; /* as `Allowance` in spill.py, but the room includes `in_memory` */
    pthread_mutex_t lock; /* for the list, and for where its files are mapped */
    pthread_cond_t has_files;
    File *files;
} Spill;

static _Thread_local int refusal; /* why this thread last got no file */

/* The files */

static bool map(Spill *spill, File *file, size_t length) {
    /* The blocks are reserved now, since a full disk would otherwise kill the process at some later write. */
    if (length > file->length) {
        struct statvfs disk; /* asked first, because a reservation that fails fills the disk for everyone */
        size_t more = length - file->length;
        bool is_full = !fstatvfs(file->descriptor, &disk) && disk.f_blocks && more / disk.f_frsize > disk.f_bavail;
        do errno = is_full ? ENOSPC : posix_fallocate(file->descriptor, file->length, more);
        while (errno == EINTR);
        if (errno) return false;
    }
    char *start = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, file->descriptor, 0), *old = file->start;
    if (start == MAP_FAILED) return false;
    size_t old_length = file->length;
    pthread_mutex_lock(&spill->lock);
    file->start = start, file->length = length;
    if (!old) {
        if ((file->next = spill->files)) file->next->link = &file->next;
        *(file->link = &spill->files) = file;
        pthread_cond_signal(&spill->has_files);
    }
    pthread_mutex_unlock(&spill->lock);
    spill->on_disk += length - old_length;
    if (old) munmap(old, old_length);
    if (length < old_length) (void)!ftruncate(file->descriptor, length);
    return true;
}

static void discard(Spill *spill, File *file) {
    if (file->start) {
        pthread_mutex_lock(&spill->lock);
        if ((*file->link = file->next)) file->next->link = file->link;
        pthread_mutex_unlock(&spill->lock);
        munmap(file->start, file->length);
    }
    if (file->descriptor >= 0) close(file->descriptor);
    spill->on_disk -= file->length;
    free(file);
}

static File *new_file(Spill *spill, size_t length) {
    File *file = calloc(1, sizeof(File));
    if (!file) return NULL;
    char name[PATH_MAX];
    snprintf(name, sizeof name, "%s", spill->settings.pattern);
    if ((file->descriptor = mkostemp(name, O_CLOEXEC)) >= 0) {
        unlink(name);
        if (map(spill, file, length)) return file;
    }
    int reason = errno;
    discard(spill, file);
    errno = reason;
    return NULL;
}

/* The arrays. A disk can take seconds, during which the worker's heartbeats must go on. */

static void *release_gil(Spill *spill) { return spill->settings.has_gil() ? spill->settings.release_gil() : NULL; }

static void take_gil(Spill *spill, void *state) {
    if (state) spill->settings.take_gil(state);
}

static size_t counted(size_t size) { return size < SMALL ? 0 : size; }

static bool fits(Spill *spill, size_t size, size_t freed) {
    size_t reserve = size > spill->reserve / 8 ? spill->reserve : 0;
    return size < SMALL || spill->in_memory - freed + size + reserve <= spill->room;
}

static void *in_memory(Spill *spill, Header *header, size_t size, size_t freed) {
    *header = (Header){size, NULL};
    if (counted(size) != freed) spill->in_memory += counted(size) - freed;
    return header + 1;
}

/* Resizes `file`, or makes one that is zero but for its first `kept` bytes, which come from `data`. */
static void *in_file(Spill *spill, File *file, size_t size, const void *data, size_t kept) {
    void *state = release_gil(spill), *array = NULL;
    if (file ? map(spill, file, CACHE_LINE + size) : (file = new_file(spill, CACHE_LINE + size)) != NULL) {
        array = file->start + CACHE_LINE;
        ((Header *)array)[-1] = (Header){size, file};
        if (kept) memcpy(array, data, kept);
    }
    refusal = array ? 0 : errno;
    take_gil(spill, state);
    return array;
}

static void *new_array(Spill *spill, size_t size, bool is_zero) {
    const Handler *plain = spill->settings.plain;
    if (fits(spill, size, 0)) {
        size_t whole = sizeof(Header) + size;
        Header *header = is_zero ? plain->calloc(plain->context, whole, 1) : plain->malloc(plain->context, whole);
        if (header) return in_memory(spill, header, size, 0);
    }
    return in_file(spill, NULL, size, NULL, 0);
}

static void *array_malloc(void *spill, size_t size) { return new_array(spill, size, false); }

static void *array_calloc(void *spill, size_t items, size_t size) { return new_array(spill, items * size, true); }

static void array_free(void *context, void *data, size_t guessed_size) {
    (void)guessed_size;
    if (!data) return;
    Spill *spill = context;
    Header *header = (Header *)data - 1;
    if (header->file) {
        void *state = release_gil(spill);
        discard(spill, header->file);
        take_gil(spill, state);
    } else {
        if (counted(header->size)) spill->in_memory -= header->size;
        spill->settings.plain->free(spill->settings.plain->context, header, sizeof(Header) + header->size);
    }
}

static void *array_realloc(void *context, void *data, size_t size) {
    Spill *spill = context;
    if (!data) return new_array(spill, size, false);
    Header *header = (Header *)data - 1;
    if (header->file) return in_file(spill, header->file, size, NULL, 0);
    size_t old = header->size;
    if (size <= old || fits(spill, size, counted(old))) {
        header = spill->settings.plain->realloc(spill->settings.plain->context, header, sizeof(Header) + size);
        if (header) return in_memory(spill, header, size, counted(old));
    }
    void *moved = in_file(spill, NULL, size, data, old < size ? old : size);
    if (moved) array_free(spill, data, old);
    return moved;
}

/* What Python calls */

/* Never freed, since any array may be the last to go. It begins with its handler. */
EXPORTED Spill *spill_new(const Settings *settings) {
    Spill *spill = calloc(1, sizeof(Spill));
    if (!spill) return NULL;
    spill->handler = (Handler){"adadmm_spill", 1, spill, array_malloc, array_calloc, array_realloc, array_free};
    spill->settings = *settings;
    spill->settings.pattern = strdup(settings->pattern);
    pthread_mutex_init(&spill->lock, NULL);
    pthread_cond_init(&spill->has_files, NULL);
    return spill->settings.pattern ? spill : NULL;
}

EXPORTED void spill_allow(Spill *spill, size_t more, size_t reserve, size_t resident) {
    spill->room = spill->in_memory + more, spill->reserve = reserve, spill->resident = resident;
}

EXPORTED size_t spill_on_disk(Spill *spill) { return spill->on_disk; }

EXPORTED bool spill_holds(Spill *spill, const char *address) {
    pthread_mutex_lock(&spill->lock);
    File *file = spill->files;
    while (file && !(file->start <= address && address < file->start + file->length)) file = file->next;
    pthread_mutex_unlock(&spill->lock);
    return file != NULL;
}

/* The errno of this thread's last file, or 0. Asking clears it. */
EXPORTED int spill_refusal(void) {
    int reason = refusal;
    refusal = 0;
    return reason;
}

static size_t resident_size(int statm) {
    char text[128] = "";
    size_t pages = 0;
    if (pread(statm, text, sizeof text - 1, 0) > 0) sscanf(text, "%*u %zu", &pages);
    return pages * sysconf(_SC_PAGESIZE);
}

/* Never returns. Outside a container nothing else bounds the pages that stay mapped. Unmapping a shared page loses
 * nothing: it goes to the system's cache, and from there to the disk if memory is short. */
EXPORTED void spill_watch(Spill *spill) {
    int statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    for (size_t unmappable = 0;; usleep(WATCH_MICROSECONDS)) {
        pthread_mutex_lock(&spill->lock);
        while (!spill->files) pthread_cond_wait(&spill->has_files, &spill->lock);
        size_t size = resident_size(statm);
        if (size < unmappable) unmappable = size;
        if (size > spill->resident && size > unmappable + LEAST_WINDOW) {
            for (File *file = spill->files; file; file = file->next) madvise(file->start, file->length, MADV_DONTNEED);
            unmappable = resident_size(statm);
        }
        pthread_mutex_unlock(&spill->lock);
    }
}
#endif
