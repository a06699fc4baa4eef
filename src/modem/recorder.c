#include "modem/recorder.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static bool holds_something(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 &&
           (S_ISBLK(status.st_mode) || (S_ISREG(status.st_mode) && status.st_size > 0));
}

static bool check_replaceable(const ff_sigmf *sigmf, ff_error *error)
{
    ff_sigmf old = *sigmf;
    if (holds_something(old.meta_path) && ff_sigmf_read(&old, &(ff_error){0}) && old.ours)
        return true;
    const char *path = holds_something(sigmf->meta_path) ? sigmf->meta_path : sigmf->data_path;
    return !holds_something(path) ||
           ff_fail(error, FF_BAD_INPUT,
                   "%s: exists, and is not one of Farfield's SigMF recordings; choose another "
                   "name, or add --overwrite",
                   path);
}

static void remove_file(const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISREG(status.st_mode))
        unlink(path);
}

bool ff_recorder_open(ff_recorder *r, const ff_sigmf *sigmf, const ff_sigmf_annotation *annotations,
                      size_t count, bool overwrite, ff_error *error)
{
    const bool standard = ff_sigmf_is_standard(sigmf);
    *r = (ff_recorder){.sigmf = sigmf};
    if (standard && isatty(STDOUT_FILENO))
        return ff_fail(error, FF_BAD_INPUT, "samples go to a file or a pipe, not a terminal");
    if (!standard && !overwrite && !check_replaceable(sigmf, error))
        return false;
    r->stream = standard ? fdopen(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "w")
                         : fopen(sigmf->data_path, "we");
    if (!r->stream)
        return ff_sigmf_cannot(sigmf, "write", FF_BAD_INPUT, error);
    if (!*sigmf->meta_path || ff_sigmf_write(sigmf, annotations, count, error))
        return true;
    fclose(r->stream);
    r->stream = NULL;
    remove_file(sigmf->data_path);
    return false;
}

bool ff_recorder_write(ff_recorder *r, const ff_iq *samples, size_t count)
{
    uint8_t bytes[FF_RECORDING_BLOCK * FF_DATATYPE_MAX_BYTES];
    ff_datatype_pack(r->sigmf->type, samples, bytes, count);
    return fwrite(bytes, r->sigmf->type.size, count, r->stream) == count;
}

bool ff_recorder_close(ff_recorder *r, ff_error *error)
{
    const bool failed = ferror(r->stream), closed = fclose(r->stream) == 0;
    r->stream = NULL;
    if (closed && !failed)
        return true;
    ff_sigmf_cannot(r->sigmf, "write", FF_FAILURE, error);
    if (!ff_sigmf_is_standard(r->sigmf)) {
        remove_file(r->sigmf->data_path);
        remove_file(r->sigmf->meta_path);
    }
    return false;
}
