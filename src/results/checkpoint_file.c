#include "results/checkpoint_file.h"

#include "results/inventory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define MARK "Farfield checkpoint\n"

typedef struct opening {
    char mark[sizeof MARK - 1];
    uint32_t format;
} opening;

typedef struct piece_head {
    uint64_t size, checksum;
} piece_head;

ff_path ff_checkpoint_path(const char *folder)
{
    return ff_path_of("%s/" FF_CHECKPOINT_NAME, folder);
}

static ff_path draft_path(const char *folder)
{
    return ff_path_of("%s/" FF_HIDDEN_PREFIX "checkpoint", folder);
}

static bool read_opening(FILE *stream, opening *first)
{
    return fread(first, sizeof *first, 1, stream) == 1 &&
           memcmp(first->mark, MARK, sizeof first->mark) == 0;
}

/* Not a pipe, which would keep us waiting. */
static FILE *open_regular(const char *folder)
{
    struct stat status;
    const ff_path path = ff_checkpoint_path(folder);
    if (stat(path.text, &status) != 0)
        return NULL;
    errno = EINVAL;
    return S_ISREG(status.st_mode) ? fopen(path.text, "re") : NULL;
}

bool ff_has_checkpoint(const char *folder)
{
    FILE *stream = open_regular(folder);
    const bool marked = stream && read_opening(stream, &(opening){0});
    if (stream)
        fclose(stream);
    return marked;
}

bool ff_checkpoint_may_write(const char *folder, ff_error *error)
{
    const ff_path path = ff_checkpoint_path(folder);
    return lstat(path.text, &(struct stat){0}) != 0 || ff_has_checkpoint(folder) ||
           ff_fail(error, FF_BAD_INPUT,
                   "%s: is not a checkpoint of Farfield's, and would be replaced; move it, or "
                   "choose another folder",
                   path.text);
}

static bool cannot_write(const ff_checkpoint_file *file, ff_error *error)
{
    return ff_fail(error, FF_FAILURE, "%s: cannot write: %s", ff_checkpoint_path(file->folder).text,
                   strerror(errno));
}

void ff_checkpoint_clear_up(const char *folder)
{
    unlink(draft_path(folder).text);
}

bool ff_checkpoint_create(ff_checkpoint_file *file, const char *folder, ff_error *error)
{
    *file = (ff_checkpoint_file){folder, .stream = fopen(draft_path(folder).text, "wxe")};
    file->is_draft = file->stream;
    opening first = {.format = FF_CHECKPOINT_FORMAT};
    memcpy(first.mark, MARK, sizeof first.mark);
    return (file->stream && fwrite(&first, sizeof first, 1, file->stream) == 1) ||
           cannot_write(file, error);
}

bool ff_checkpoint_append(void *file, const uint8_t *piece, size_t size, ff_error *error)
{
    ff_checkpoint_file *self = file;
    self->checksum = XXH3_64bits_withSeed(piece, size, self->checksum);
    if (fwrite(&(piece_head){size, self->checksum}, sizeof(piece_head), 1, self->stream) != 1 ||
        fwrite(piece, 1, size, self->stream) != size)
        return cannot_write(self, error);
    /* The disk gets to work at once, which leaves little to wait for in the end. */
    sync_file_range(fileno(self->stream), 0, 0, SYNC_FILE_RANGE_WRITE);
    return true;
}

/* Some file systems cannot, and have no need to. */
static bool sync_folder(const char *path)
{
    const int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return false;
    const bool synced = fsync(folder) == 0 || errno == EINVAL;
    close(folder);
    return synced;
}

/* The draft and its name are on the disk before the old checkpoint goes, and the new name is before
 * anyone is told. */
bool ff_checkpoint_commit(ff_checkpoint_file *file, ff_error *error)
{
    if (!ff_checkpoint_append(file, (const uint8_t *)"", 0, error) ||
        !ff_checkpoint_may_write(file->folder, error))
        return false;
    if (fflush(file->stream) != 0 || fdatasync(fileno(file->stream)) != 0 ||
        !sync_folder(file->folder) ||
        rename(draft_path(file->folder).text, ff_checkpoint_path(file->folder).text) != 0)
        return cannot_write(file, error);
    file->is_draft = false;
    return sync_folder(file->folder) || cannot_write(file, error);
}

static bool refuse(const ff_checkpoint_file *file, const char *cause, ff_error *error)
{
    return ff_fail(error, FF_BAD_INPUT, "%s: %s", ff_checkpoint_path(file->folder).text, cause);
}

bool ff_checkpoint_open(ff_checkpoint_file *file, const char *folder, ff_error *error)
{
    *file = (ff_checkpoint_file){folder, .stream = open_regular(folder)};
    if (file->stream)
        return ff_checkpoint_rewind(file, error);
    if (errno != ENOENT && errno != ENOTDIR)
        return refuse(file, strerror(errno), error);
    return ff_fail(error, FF_BAD_INPUT,
                   "%s: is not a folder with a checkpoint; a run saves one with --checkpoint-at or "
                   "--checkpoint-every",
                   folder);
}

bool ff_checkpoint_rewind(ff_checkpoint_file *file, ff_error *error)
{
    opening first;
    file->checksum = 0;
    if (fseek(file->stream, 0, SEEK_SET) != 0 || !read_opening(file->stream, &first))
        return refuse(file, "is damaged, or is not a checkpoint", error);
    return first.format == FF_CHECKPOINT_FORMAT ||
           refuse(file, "is damaged, or is from a newer Farfield", error);
}

bool ff_checkpoint_next(ff_checkpoint_file *file, ff_error *error)
{
    ff_bytes *piece = &file->piece;
    piece_head head;
    piece->count = 0;
    if (!FF_RESERVE(piece, (size_t)FF_TAPE_PIECE_BYTES))
        return ff_out_of_memory(error);
    if (fread(&head, sizeof head, 1, file->stream) != 1 || head.size > FF_TAPE_PIECE_BYTES ||
        fread(piece->items, 1, head.size, file->stream) != head.size)
        return refuse(file, ferror(file->stream) ? strerror(errno) : "is damaged or cut short",
                      error);
    piece->count = head.size;
    file->checksum = XXH3_64bits_withSeed(piece->items, piece->count, file->checksum);
    return (file->checksum == head.checksum && (head.size > 0 || getc(file->stream) == EOF)) ||
           refuse(file, "is damaged", error);
}

void ff_checkpoint_close(ff_checkpoint_file *file)
{
    if (file->stream)
        fclose(file->stream);
    if (file->is_draft)
        ff_checkpoint_clear_up(file->folder);
    free(file->piece.items);
}
