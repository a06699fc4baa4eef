/* Preloaded into the program, this counts the calls by which it changes a folder, and raises the
 * signal $TRIP_SIGNAL just before call number $TRIP_STEP. With $TRIP_NO_LOCKS, flock fails as it
 * does on some cluster file systems. With $TRIP_TELL, it prints each sync and rename. */
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static pid_t program; /* its children are left alone */
static long steps_left;

static long setting(const char *name)
{
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : 0;
}

__attribute__((constructor)) static void arm(void)
{
    program = getpid();
    steps_left = setting("TRIP_STEP");
}

static void step_if(int changes)
{
    if (changes && getpid() == program && --steps_left == 0)
        raise((int)setting("TRIP_SIGNAL"));
}

static void tell(const char *what)
{
    if (setting("TRIP_TELL"))
        fprintf(stderr, "%s; ", what);
}

static void tell_sync(int file)
{
    struct stat status;
    tell(fstat(file, &status) == 0 && S_ISDIR(status.st_mode) ? "sync folder" : "sync file");
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved */
FILE *fopen(const char *path, const char *mode)
{
    step_if(*mode != 'r');
    return REAL(fopen)(path, mode);
}

int fflush(FILE *stream)
{
    step_if(stream && __fpending(stream) > 0);
    return REAL(fflush)(stream);
}

int fclose(FILE *stream)
{
    step_if(__fpending(stream) > 0);
    return REAL(fclose)(stream);
}

int fsync(int file)
{
    tell_sync(file);
    return REAL(fsync)(file);
}

int fdatasync(int file)
{
    tell_sync(file);
    return REAL(fdatasync)(file);
}

int rename(const char *from, const char *to)
{
    tell(basename(to));
    step_if(1);
    return REAL(rename)(from, to);
}

int unlink(const char *path)
{
    step_if(access(path, F_OK) == 0);
    return REAL(unlink)(path);
}

int mkdir(const char *path, mode_t mode)
{
    step_if(access(path, F_OK) != 0);
    return REAL(mkdir)(path, mode);
}

int rmdir(const char *path)
{
    step_if(1);
    return REAL(rmdir)(path);
}

int flock(int file, int operation)
{
    errno = ENOLCK;
    return setting("TRIP_NO_LOCKS") ? -1 : REAL(flock)(file, operation);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
