/* MPI's settings. A variable that the user has set is left as it is. */
#include "transport/host.h"
#include "transport/mpi/mpirun.h"

#include <farfield/containers.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* Twice a rank's segment, since other jobs may be starting too. */
enum { SHARED_MIB_PER_RANK = 8 };

#define BACKING "OMPI_MCA_btl_vader_backing_directory"

typedef struct setting {
    const char *name, *value;
} setting;

/* A job on this host, which needs no ssh and starts and fails quickly. It may have more ranks than
 * cores, and is not pinned: jobs side by side would all get the first cores. */
static const setting for_mpirun[] = {
    {"OMPI_ALLOW_RUN_AS_ROOT", "1"}, /* as containers do */
    {"OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"},
    /* Open MPI 4 */
    {"OMPI_MCA_rmaps_base_oversubscribe", "1"},
    {"OMPI_MCA_hwloc_base_binding_policy", "none"},
    {"OMPI_MCA_plm", "isolated"},
    {"OMPI_MCA_ras", "^slurm,gridengine,tm,lsf,alps"},
    {"OMPI_MCA_odls_base_sigkill_timeout", "0"},
    {"OMPI_MCA_oob_tcp_disable_ipv6_family", "1"}, /* one listener fewer */
    {"OMPI_MCA_rtc", "^hwloc"},
    /* Open MPI 5 */
    {"PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"},
    {"PRTE_MCA_hwloc_default_binding_policy", "none"},
    {"PRTE_MCA_plm", "ssh"},
    {"PRTE_MCA_ras", "^slurm,gridengine,pbs,lsf"},
    /* MPICH */
    {"HYDRA_BOOTSTRAP", "fork"},
    {"HYDRA_RMK", "user"},
    /* All: no shared store, and no search for devices. */
    {"PMIX_MCA_gds", "hash"},
    {"HWLOC_COMPONENTS", "-pci,-linuxio"},
    {"HWLOC_PLUGINS_PATH", "/dev/null"},
};

/* Shared memory only, since probing for network hardware takes 200 ms. */
static const setting on_one_host[] = {
    {"OMPI_MCA_pml", "ob1"},
    {"OMPI_MCA_btl", "self,vader"},
    {"OMPI_MCA_coll", "basic,libnbc,self"},
    {"OMPI_MCA_osc", "sm"},
    {"OMPI_MCA_btl_vader_eager_limit", "32768"},    /* a window's batch leaves in one step, */
    {"OMPI_MCA_pml_ob1_send_pipeline_depth", "32"}, /* and a long one in few */
    {"OMPI_MCA_mpi_yield_when_idle", "0"},          /* spin_policy.c decides that */
    {"UCX_TLS", "self,sysv"},                       /* Debian's MPICH */
};

static void apply(const setting *settings, size_t count)
{
    for (size_t i = 0; i < count; i++)
        setenv(settings[i].name, settings[i].value, false);
}

/* `folder` is private, so no other job can remove it. */
void ff_mpi_configure_mpirun(const char *folder)
{
    apply(for_mpirun, FF_COUNT(for_mpirun));
    if (*folder && !getenv("OMPI_MCA_orte_tmpdir_base"))
        setenv("OMPI_MCA_orte_top_session_dir", folder, false);
}

static bool has_room(const char *folder, int ranks)
{
    struct statvfs space;
    return statvfs(folder, &space) == 0 && access(folder, W_OK) == 0 &&
           (space.f_bavail * space.f_frsize >> 20) >= (uint64_t)ranks * SHARED_MIB_PER_RANK;
}

void ff_mpi_configure_rank(int ranks_here, bool one_host)
{
    if (one_host)
        apply(on_one_host, FF_COUNT(on_one_host));
    /* Containers often forbid cross-memory attach. */
    setenv("OMPI_MCA_btl_vader_single_copy_mechanism", "none", false);
    setenv("OMPI_MCA_smsc", "^cma", false); /* the same in Open MPI 5 */

    const char *session = getenv("OMPI_MCA_orte_jobfam_session_dir");
    if (!session)
        session = getenv("PMIX_SERVER_TMPDIR");
    if (session && !has_room("/dev/shm", ranks_here))
        setenv(BACKING, session, false);
}

static bool is_setting(const char *variable)
{
    static const char *const prefixes[] = {"OMPI_MCA_", "PMIX_MCA_",  "PRTE_MCA_",
                                           "HYDRA_",    "MPIR_CVAR_", "UCX_"};
    for (size_t i = 0; i < FF_COUNT(prefixes); i++)
        if (strncmp(variable, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    return false;
}

bool ff_mpi_advise(int ranks, ff_error *error)
{
    ff_error advice;
    if (!ff_host_check_loopback(&advice))
        return ff_error_prefix(error, "%s: ", advice.text);

    const char *backing = getenv(BACKING);
    if (backing ? !has_room(backing, ranks)
                : !has_room("/dev/shm", ranks) && !has_room(ff_host_temporary_folder(), ranks))
        return ff_error_prefix(
            error, "set " BACKING " to a folder with %d MiB free: ", ranks * SHARED_MIB_PER_RANK);

    char given[256] = "";
    for (char **variable = environ; *variable; variable++) {
        const size_t used = strlen(given);
        if (is_setting(*variable))
            snprintf(given + used, sizeof given - used, " %s", *variable);
    }
    return *given && ff_error_prefix(error, "try without%s: ", given);
}
