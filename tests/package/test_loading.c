/* The program loads a heavy library only when it needs it. */
#include "support/test.h"

#include "support/files.h"
#include "support/program.h"

#include "modules/module.h"

#include <sys/stat.h>

/* Runs a minute of the city with a variable set, and a copy of the program, which finds the build's
 * modules. */
static command_result run_city(const char *variable, const char *options)
{
    /* -f, since a rank of the last run may still be on its way out of the old copy. */
    const char *script = "cp -f \"$0\" \"$1\" && env \"$2\" \"$1\" run \"$3\" --out \"$1.out\" "
                         "--set duration=1min --set expect=null $4";
    return run_command((const char *const[]){
        "sh", "-c", script, FF_PROGRAM, scratch_path("copy"), variable,
        project_path("experiments/scenarios/lorawan-city.yaml"), options, NULL});
}

TEST(a_plain_run_loads_no_heavy_library)
{
    const command_result run = run_city("LD_DEBUG=files", "");
    assert_int_equal(run.status, 0);
    assert_contains(run.err, "file=libyaml");
    const char *const heavy[] = {"libcrypto", "libgdal",     "libmpi",
                                 "libpcap",   "libSoapySDR", "libzmq"};
    for (size_t i = 0; i < sizeof heavy / sizeof *heavy; i++) {
        if (strstr(run.err, text_of("file=%s", heavy[i])))
            fail_msg("%s was loaded", heavy[i]);
    }
    assert_contains(run_city("LD_DEBUG=files", "--pcap").err, "file=libpcap");
}

TEST(no_library_is_taken_from_the_current_folder)
{
    require(mkdir(scratch_path("here"), 0700) == 0);
    write_file("here/libyaml-0.so.2", "");
    write_file("here/libmpi.so.40", "");
    const char *script = "cd \"$1\" && \"$0\" run \"$2\" --out out --set duration=1min "
                         "--set expect=null --ranks 2 --transport mpi";
    const command_result run = run_command(
        (const char *const[]){"sh", "-c", script, FF_PROGRAM, scratch_path("here"),
                              project_path("experiments/scenarios/lorawan-city.yaml"), NULL});
    assert_int_equal(run.status, 0);
}

TEST(a_broken_library_stops_only_what_needs_it_and_is_named)
{
    const char *const needs[][2] = {
        {"libcrypto.so.3", "--pcap"},
        {"libcrypto.so.3", "--pcap --ranks 3 --transport local"},
        {"libzmq.so.5", "--ranks 2 --transport zmq"},
        {"libmpi.so.40", "--ranks 2 --transport mpi"},
    };
    for (size_t i = 0; i < sizeof needs / sizeof *needs; i++) {
        const char *folder = text_of("libraries-%zu", i);
        require(mkdir(scratch_path(folder), 0700) == 0);
        write_file(text_of("%s/%s", folder, needs[i][0]), "");
        const char *variable = text_of("LD_LIBRARY_PATH=%s", scratch_path(folder));
        assert_int_equal(run_city(variable, "").status, 0);
        const command_result run = run_city(variable, needs[i][1]);
        assert_int_equal(run.status, 3);
        assert_contains(run.err, "which cannot be loaded");
        assert_contains(run.err, needs[i][0]);
    }
}

TEST(a_module_that_is_missing_or_of_another_release_is_named)
{
    ff_module absent = {"absent", "this test", NULL};
    ff_error error;
    assert_null(ff_module_load(&absent, &error));
    assert_contains(error.text, "this test needs the module farfield-absent.so, which is not in");

    const char *source = write_file("old.c", "const char farfield_zmq_version[] = \"0.0.1\";");
    require(run_command((const char *const[]){"cc", "-shared", source, "-o",
                                              scratch_path("farfield-zmq.so"), NULL})
                .status == 0);
    const command_result run =
        run_city(text_of("FARFIELD_MODULES=%s", scratch_path("")), "--ranks 2 --transport zmq");
    assert_int_equal(run.status, 3);
    assert_contains(run.err, "farfield-zmq.so of Farfield " FF_VERSION ", not of 0.0.1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plain_run_loads_no_heavy_library),
        cmocka_unit_test(no_library_is_taken_from_the_current_folder),
        cmocka_unit_test(a_broken_library_stops_only_what_needs_it_and_is_named),
        cmocka_unit_test(a_module_that_is_missing_or_of_another_release_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
