#include "modem/playback.h"

#include "base/error.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <sys/stat.h>
#include <unistd.h>

static bool prepare(ff_playback *p, ff_error *error)
{
    const ff_sigmf *sigmf = p->sigmf;
    struct stat status;
    if (p->file < 0 || fstat(p->file, &status) != 0)
        return ff_sigmf_cannot(sigmf, "read", FF_BAD_INPUT, error);
    if (isatty(p->file))
        return ff_fail(error, FF_BAD_INPUT, "samples come from a file or a pipe, not a terminal");
    p->size_bytes = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : UINT64_MAX;
    if (sigmf->header_bytes + sigmf->trailing_bytes > p->size_bytes)
        return ff_fail(error, FF_BAD_INPUT,
                       "%s: its %" PRIu64 " bytes are fewer than its header and trailer",
                       sigmf->data_path, p->size_bytes);
    if (!*sigmf->sha512)
        return true;
    p->digest = EVP_MD_CTX_new();
    return (p->digest && EVP_DigestInit(p->digest, EVP_sha512())) || ff_out_of_memory(error);
}

bool ff_playback_open(ff_playback *p, const ff_sigmf *sigmf, ff_error *error)
{
    *p = (ff_playback){
        .sigmf = sigmf,
        .file = ff_sigmf_is_standard(sigmf) ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                            : open(sigmf->data_path, O_RDONLY | O_CLOEXEC),
    };
    if (prepare(p, error))
        return true;
    ff_playback_close(p);
    return false;
}

static bool digest_matches(const ff_playback *p)
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    char hex[sizeof p->sigmf->sha512];
    return EVP_DigestFinal(p->digest, digest, NULL) &&
           OPENSSL_buf2hexstr_ex(hex, sizeof hex, NULL, digest, sizeof hex / 2, '\0') &&
           strcasecmp(hex, p->sigmf->sha512) == 0;
}

bool ff_playback_read(ff_playback *p, ff_iq *samples, size_t *count, ff_error *error)
{
    const ff_sigmf *sigmf = p->sigmf;
    const size_t size = sigmf->type.size;
    const uint64_t end = sigmf->trailing_bytes ? p->size_bytes - sigmf->trailing_bytes : UINT64_MAX;
    *count = 0;
    while (p->held < size) {
        /* One read stays within the header, the samples or the trailer. */
        const bool in_header = p->read_bytes < sigmf->header_bytes,
                   before_end = p->read_bytes < end;
        const uint64_t limit = in_header ? sigmf->header_bytes : before_end ? end : UINT64_MAX;
        const ssize_t got =
            read(p->file, p->bytes + p->held,
                 FF_MIN(FF_RECORDING_BLOCK * size - p->held, limit - p->read_bytes));
        if (got < 0)
            return ff_sigmf_cannot(sigmf, "read", errno == EISDIR ? FF_BAD_INPUT : FF_FAILURE,
                                   error);
        if (got == 0) {
            p->altered = p->digest && !digest_matches(p);
            return true;
        }
        if (p->digest)
            EVP_DigestUpdate(p->digest, p->bytes + p->held, (size_t)got);
        p->read_bytes += (uint64_t)got;
        if (!in_header && before_end)
            p->held += (size_t)got;
    }
    *count = p->held / size;
    ff_datatype_unpack(sigmf->type, p->bytes, samples, *count);
    p->held %= size;
    memmove(p->bytes, p->bytes + *count * size, p->held);
    return true;
}

void ff_playback_close(ff_playback *p)
{
    EVP_MD_CTX_free(p->digest);
    if (p->file >= 0)
        close(p->file);
}
