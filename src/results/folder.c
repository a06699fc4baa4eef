#include "results/folder.h"

#include "base/error.h"
#include "results/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Inside the folder, so that moving in never crosses a file system. */
#define ASIDE ".farfield-partial"

enum { BUFFER_BYTES = 32 << 10 };

static const char *const names[FF_RESULT_FILES] = {
    [FF_NODES_CSV] = "nodes.csv",       [FF_RECEPTIONS_CSV] = "receptions.csv",
    [FF_AIR_PCAP] = "air.pcap",         [FF_KEYS_CSV] = "keys.csv",
    [FF_LINKS_CSV] = "links.csv",       [FF_SPECTRUM_CSV] = "spectrum.csv",
    [FF_TIMELINE_CSV] = "timeline.csv", [FF_LATENCY_CSV] = "latency.csv",
    [FF_BRIDGES_PB] = "bridges.pb",     [FF_SUMMARY_JSON] = "summary.json",
};

struct ff_folder {
    char *path;
    size_t first_made; /* from ff_directory_make */
    int home, aside;
    FILE *streams[FF_RESULT_FILES];
    char (*buffers)[BUFFER_BYTES]; /* theirs, unless memory was short */
};

const char *ff_result_name(ff_result_file file)
{
    return names[file];
}

static bool holds_result(int home)
{
    const int file = openat(home, names[FF_SUMMARY_JSON], O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    FILE *stream = file < 0 ? NULL : fdopen(file, "r");
    if (!stream)
        return false;
    json_t *summary = json_loadf(stream, 0, NULL);
    fclose(stream);
    const bool ours = json_is_integer(json_object_get(summary, "format")) &&
                      json_is_string(json_object_get(summary, "digest")) &&
                      json_is_object(json_object_get(summary, "run"));
    json_decref(summary);
    return ours;
}

/* A folder under a result's name would stop the move halfway, with old and new files mixed. */
static const char *find_obstacle(int home)
{
    for (size_t i = 0; i < FF_RESULT_FILES; i++) {
        struct stat file;
        if (fstatat(home, names[i], &file, AT_SYMLINK_NOFOLLOW) == 0 && S_ISDIR(file.st_mode))
            return names[i];
    }
    return NULL;
}

static bool unusable(const char *path, ff_error *error)
{
    return ff_fail(error, FF_BAD_INPUT, "%s: cannot hold the results: %s", path, strerror(errno));
}

bool ff_folder_check(const char *path, ff_error *error)
{
    if (!*path)
        return ff_fail(error, FF_BAD_INPUT, "the name of the result folder is empty");
    DIR *listing = opendir(path);
    if (!listing)
        return (errno == ENOENT && ff_directory_can_make(path)) || unusable(path, error);
    const bool free_to_use = ff_directory_is_empty(listing, ASIDE) || holds_result(dirfd(listing));
    const char *obstacle = find_obstacle(dirfd(listing));
    closedir(listing);
    if (!free_to_use)
        return ff_fail(error, FF_BAD_INPUT,
                       "%s: not a Farfield result, and not empty; choose another folder", path);
    if (obstacle)
        return ff_fail(error, FF_BAD_INPUT, "%s/%s: a result file has this name; rename the folder",
                       path, obstacle);
    return access(path, W_OK) == 0 || unusable(path, error);
}

static void clear_aside(const ff_folder *folder)
{
    for (size_t i = 0; i < FF_RESULT_FILES; i++)
        unlinkat(folder->aside, names[i], 0);
}

static bool enter(ff_folder *folder, ff_error *error)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
    if (!ff_directory_make(folder->path, &folder->first_made))
        return unusable(folder->path, error);
    folder->home = open(folder->path, flags);
    if (folder->home < 0)
        return unusable(folder->path, error);
    if (!ff_directory_lock(folder->home))
        return ff_fail(error, FF_BAD_INPUT, "%s: another run is writing here", folder->path);

    if (mkdirat(folder->home, ASIDE, 0777) == 0 || errno == EEXIST)
        folder->aside = openat(folder->home, ASIDE, flags | O_NOFOLLOW);
    if (folder->aside < 0)
        return unusable(folder->path, error);
    clear_aside(folder); /* of a run that was killed */
    return true;
}

ff_folder *ff_folder_open(const char *path, ff_error *error)
{
    if (!ff_folder_check(path, error))
        return NULL;
    ff_folder *folder = malloc(sizeof *folder);
    if (folder)
        *folder = (ff_folder){.path = strdup(path), .home = -1, .aside = -1};
    if (folder && folder->path ? enter(folder, error) : ff_out_of_memory(error))
        return folder;
    ff_folder_close(folder);
    return NULL;
}

bool ff_folder_write_failed(const ff_folder *folder, ff_result_file file, ff_error *error)
{
    return ff_fail(error, FF_FAILURE, "%s/%s: cannot write: %s", folder->path, names[file],
                   strerror(errno));
}

FILE *ff_folder_add(ff_folder *folder, ff_result_file file, ff_error *error)
{
    if (!folder->buffers)
        folder->buffers = malloc(FF_RESULT_FILES * sizeof *folder->buffers);
    const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
    const int descriptor = openat(folder->aside, names[file], flags, 0666);
    folder->streams[file] = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (!folder->streams[file])
        ff_folder_write_failed(folder, file, error);
    else if (folder->buffers)
        setvbuf(folder->streams[file], folder->buffers[file], _IOFBF, BUFFER_BYTES);
    return folder->streams[file];
}

bool ff_folder_commit(ff_folder *folder, ff_error *error)
{
    bool added[FF_RESULT_FILES];
    for (ff_result_file file = 0; file < FF_RESULT_FILES; file++) {
        FILE *stream = folder->streams[file];
        folder->streams[file] = NULL;
        added[file] = stream;
        if (stream && (ferror(stream) | fclose(stream)))
            return ff_folder_write_failed(folder, file, error);
    }
    if (unlinkat(folder->home, FF_REPORT_NAME, 0) != 0 && errno != ENOENT)
        return ff_fail(error, FF_FAILURE, "%s/" FF_REPORT_NAME ": cannot remove: %s", folder->path,
                       strerror(errno));
    for (ff_result_file file = 0; file < FF_RESULT_FILES; file++) {
        const char *name = names[file];
        if (added[file] ? renameat(folder->aside, name, folder->home, name) != 0
                        : unlinkat(folder->home, name, 0) != 0 && errno != ENOENT)
            return ff_folder_write_failed(folder, file, error);
    }
    return true;
}

void ff_folder_close(ff_folder *folder)
{
    if (!folder)
        return;
    for (size_t i = 0; i < FF_RESULT_FILES; i++) {
        if (folder->streams[i])
            fclose(folder->streams[i]);
    }
    if (folder->aside >= 0) {
        clear_aside(folder);
        close(folder->aside);
        unlinkat(folder->home, ASIDE, AT_REMOVEDIR);
    }
    if (folder->home >= 0)
        close(folder->home);
    if (folder->path)
        ff_directory_unmake(folder->path, folder->first_made);
    free(folder->buffers);
    free(folder->path);
    free(folder);
}
