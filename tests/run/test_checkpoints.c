/* Checkpoints as a user meets them. test_broken_runs.c shows that they lose nothing. */
#include "results/folders.h"
#include "support/files.h"
#include "support/program.h"
#include "support/table.h"
#include "support/test.h"

#include <farfield/random.h>

#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define PLUGINS FF_BUILD_DIR "/experiments/plugins/"

static const char *town(void)
{
    write_file("sites.csv", "id,x_m,y_m\nnorth,0,800\nsouth,0,-800\n");
    return write_file("town.yaml",
                      "farfield: 1\n"
                      "duration: 10 min\n"
                      "propagation: {exponent: 3.5, shadowing: 4 dB}\n"
                      "lorawan:\n"
                      "  policy: adr\n"
                      "  gateways: [{file: sites.csv}]\n"
                      "  devices: [{count: 30, placement: {disc: {radius: 2 km}},\n"
                      "             traffic: {period: 1 min}}]\n"
                      "  events: [{at: 1 min, fail: north}, {at: 2 min, recover: north}]\n");
}

static emulation saved_town(void)
{
    return emulate(town(), "--checkpoint-at", "5min");
}

static command_result resume(const char *folder, const char *option, const char *value)
{
    return farfield("run", "--resume", folder, "--out", scratch_path("resumed"), option, value);
}

static emulation result_in(const char *folder)
{
    return (emulation){folder, "", parse_json(read_file(in(folder, "summary.json")))};
}

TEST(the_manuals_example_gives_the_digests_that_it_promises)
{
    follow_manual("checkpoints");
    const char *folder = scratch_path("checkpoints/checkpoints");
    assert_same_results(result_in(in(folder, "settled")), result_in(in(folder, "again")));
    assert_same_results(
        result_in(in(folder, "outage")),
        emulate(in(folder, "town.yaml"), "--set", "lorawan.events=[{at: 9 h, fail: north}]"));
}

TEST(processes_save_and_resume_without_the_scenarios_files)
{
    const emulation whole = emulate(town());
    const emulation saved =
        emulate(town(), "--checkpoint-at", "5min", "--ranks", "3", "--transport", "zmq");
    assert_near(number_at(saved.summary, "run.checkpoint_s"), 300, 0);
    unlink(scratch_path("town.yaml"));
    unlink(scratch_path("sites.csv"));
    const emulation resumed =
        emulate("--resume", saved.folder, "--ranks", "2", "--dedicated-controller");
    assert_near(number_at(resumed.summary, "run.resumed_s"), 300, 0);
    assert_same_results(whole, resumed);
}

TEST(a_log_that_is_asked_for_anew_begins_at_the_checkpoint)
{
    json_t *later =
        read_table(emulate("--resume", saved_town().folder, "--log", "3").folder, "events.csv");
    json_t *wanted =
        read_table(emulate(town(), "--log", "3", "--log-from", "5min").folder, "events.csv");
    assert_true(json_array_size(rows_with(wanted, "event", "frame")) >= 5);
    assert_true(
        json_equal(rows_with(later, "event", "frame"), rows_with(wanted, "event", "frame")));
}

/* The signal comes as the folder is made, so it is always in time. */
TEST(a_signal_saves_the_run_and_the_same_command_goes_on_with_it)
{
    const char *folder = scratch_path("stopped"), *file = town();
    const command_result stopped = run_command(
        (const char *const[]){TRIPPED(SIGUSR1, 2), FF_PROGRAM, "run", file, "--out", folder,
                              "--checkpoint-every", "1h", "--set", "duration=1d", NULL});
    assert_int_equal(stopped.status, 130);
    const emulation part = result_in(folder);
    assert_true(json_is_false(json_at(part.summary, "complete")));
    assert_near(number_at(part.summary, "run.checkpoint_s"), number_at(part.summary, "duration_s"),
                1e-6);
    assert_int_equal(farfield("run", file, "--checkpoint-every", "1h", "--set", "duration=1d",
                              "--resume", folder)
                         .status,
                     0);
    assert_same_results(emulate(file, "--set", "duration=1d"), result_in(folder));
}

TEST(an_interval_saves_while_the_run_goes_on)
{
    const emulation saved = emulate(town(), "--checkpoint-every", "1us", "--set", "duration=3d");
    assert_between(number_at(saved.summary, "run.checkpoint_s"), 86400, 3 * 86400);
    assert_same_results(saved, emulate("--resume", saved.folder));
}

TEST(a_kill_while_saving_leaves_a_whole_checkpoint)
{
    const emulation whole = saved_town();
    bool seen[2] = {false, false};
    for (int step = 1; !seen[1]; step++) {
        const char *folder = copy_of(whole.folder);
        assert_int_equal(
            run_command((const char *const[]){TRIPPED(SIGKILL, step), FF_PROGRAM, "run", "--resume",
                                              folder, "--checkpoint-at", "7min", NULL})
                .status,
            128 + SIGKILL);
        seen[0] |= file_exists(in(folder, ".farfield-checkpoint"));
        assert_int_equal(farfield("run", "--resume", folder).status, 0);
        assert_same_results(whole, result_in(folder));
        assert_false(file_exists(in(folder, ".farfield-checkpoint")));
        seen[1] = number_at(result_in(folder).summary, "run.resumed_s") == 420;
    }
    assert_true(seen[0]);
}

TEST(a_checkpoint_is_on_the_disk_before_it_replaces_the_last)
{
    const command_result result = run_command(
        (const char *const[]){TRIPPED(0, 0), "TRIP_TELL=1", FF_PROGRAM, "run", "--resume",
                              saved_town().folder, "--checkpoint-at", "7min", NULL});
    assert_int_equal(result.status, 0);
    assert_contains(result.err, "sync file; sync folder; checkpoint.bin; sync folder; ");
}

TEST(any_damage_is_refused)
{
    const char *original = saved_town().folder;
    struct stat status;
    require(stat(in(original, "checkpoint.bin"), &status) == 0);
    ff_random dice = ff_random_stream(2027, 0, 0, 0);
    for (int round = 0; round < 12; round++) {
        const char *folder = copy_of(original), *path = in(folder, "checkpoint.bin");
        const long place = (long)ff_random_below(&dice, round < 4 ? 40 : (uint64_t)status.st_size);
        FILE *file = fopen(path, "r+");
        require(file && fseek(file, place, SEEK_SET) == 0);
        const int byte = getc(file);
        require(fseek(file, place, SEEK_SET) == 0 && putc(byte ^ 1 << round % 8, file) != EOF);
        require(fclose(file) == 0 && (round % 3 || truncate(path, place) == 0));
        assert_bad_input(resume(folder, NULL, NULL), "checkpoint.bin: is damaged");
    }
    assert_false(file_exists(scratch_path("resumed")));
    assert_bad_input(resume(emulate(town()).folder, NULL, NULL), "not a folder with a checkpoint");
}

TEST(a_scenario_that_does_not_fit_is_refused_by_its_key)
{
    const char *folder = saved_town().folder;
    assert_bad_input(resume(folder, "--seed", "2"), "seed is not as in the run that was saved");
    assert_bad_input(resume(folder, "--set", "duration=1h"), "duration is not as");
    assert_bad_input(resume(folder, "--set", "lorawan.policy=fixed"), "lorawan.policy is not as");
    assert_bad_input(resume(folder, "--set", "lorawan.events.1.at=6min"),
                     "lorawan.events is not as in the run that was saved; only events from 300 s");
    assert_bad_input(resume(folder, "--pcap", NULL), "saved without --pcap");
    write_file("sites.csv", "id,x_m,y_m\nnorth,0,801\nsouth,0,-800\n");
    assert_bad_input(resume(folder, scratch_path("town.yaml"), NULL), "sites.csv is not as");
}

TEST(a_busy_one_way_network_takes_outages_only_from_a_planned_checkpoint)
{
    const char *city = write_file(
        "city.yaml", "farfield: 1\n"
                     "duration: 10 min\n"
                     "lorawan:\n"
                     "  gateways: [{position: [0 m, 0 m]}]\n"
                     "  devices: [{count: 1000, placement: {disc: {radius: 2 km}}, sf: 7,\n"
                     "             traffic: {period: 1 min}}]\n");
    const char *outage = "lorawan.events=[{at: 590 s, fail: gateway.0}]";
    const char *planned = emulate(city, "--checkpoint-at", "30s").folder;
    assert_same_results(emulate(city, "--set", outage),
                        emulate("--resume", planned, "--set", outage));

    const char *folder = scratch_path("regular");
    run_command((const char *const[]){TRIPPED(SIGTERM, 2), FF_PROGRAM, "run", city, "--out", folder,
                                      "--checkpoint-every", "1h", NULL});
    assert_bad_input(resume(folder, "--set", outage), "save it with --checkpoint-at");
    assert_same_results(emulate(city), emulate("--resume", folder));
}

TEST(what_cannot_be_saved_is_named_before_the_run)
{
    static const char *const cases[][3] = {
        {"plugins=[" PLUGINS "mean_snr.so]", "lorawan.policy=mean_snr",
         "policy mean_snr has no `archive`"},
        {"plugins=[" PLUGINS "slotted_aloha.so]",
         "slotted_aloha={nodes: 2, placement: {disc: {radius: 1 km}}, slot: 1 s, load: 1}",
         "of slotted_aloha cannot be saved"},
        {"name=a", "lorawan.devices.0.firmware=" FF_BUILD_DIR "/examples/sensor.so",
         "it runs firmware"},
        {"name=a", "lorawan.gateways.0.external=true", "has an external gateway"},
    };
    const char *folder = scratch_path("never");
    for (size_t i = 0; i < FF_COUNT(cases); i++)
        assert_bad_input(farfield("run", town(), "--out", folder, "--checkpoint-every", "1min",
                                  "--set", cases[i][0], "--set", cases[i][1]),
                         cases[i][2]);
    assert_bad_input(farfield("run", town(), "--out", folder, "--checkpoint-at", "10min"),
                     "before the end of the run");
    assert_bad_input(
        farfield("run", town(), "--out", folder, "--checkpoint-at", "1s", "--realtime"),
        "real time");
    assert_false(file_exists(folder));
}

TEST(a_users_file_of_that_name_is_kept)
{
    const char *folder = emulate(town()).folder;
    put(folder, "checkpoint.bin", "my own\n");
    assert_bad_input(farfield("run", town(), "--out", folder, "--checkpoint-at", "1min"),
                     "is not a checkpoint of Farfield's");
    assert_int_equal(farfield("run", town(), "--out", folder).status, 0);
    assert_string_equal(read_file(in(folder, "checkpoint.bin")), "my own\n");
}

/* Runs these turns of job 7, and gives the status of each that fails. In them, the warning comes
 * before the step has begun. `srun` then waits for `scancel` to pass it on, and does `then`. */
static const char *slurm_turns(const char *turns, const char *then)
{
    write_file("srun", text_of("#!/bin/sh\nshift\nrm -f told\nkill -USR1 $PPID\n"
                               "for try in $(seq 3000); do [ -f told ] && break; sleep; done\n"
                               "[ -f told ] && %s\n"
                               "LD_PRELOAD=" FF_TRIPWIRE
                               " ASAN_OPTIONS=verify_asan_link_order=0 exec \"$@\"\n",
                               then));
    write_file("scancel", "#!/bin/sh\n[ \"$*\" = '--signal=USR1 7' ] && : > told\n");
    write_file("scontrol", "#!/bin/sh\necho \"$@\" >> asked\n");
    write_file("sleep", "#!/bin/sh\nexec /bin/sleep 0.01\n");
    return run_script(
               text_of("chmod +x srun scancel scontrol sleep; rm -rf asked results-7\n"
                       "export PATH=$PWD:$PATH SLURM_JOB_ID=7 FARFIELD='%s'\n"
                       "for turn in %s; do\n"
                       "  SLURM_RESTART_COUNT=$turn bash '%s' '%s' --quiet --set duration=1d ||"
                       "  echo $?\n"
                       "done",
                       FF_PROGRAM, turns, project_path("deploy/cluster/slurm.sbatch"), town()))
        .out;
}

TEST(the_slurm_script_passes_on_an_early_warning_requeues_itself_and_goes_on)
{
    const char *stop =
        text_of("[ $SLURM_RESTART_COUNT = 0 ] && export TRIP_SIGNAL=%d TRIP_STEP=2", SIGUSR1);
    assert_string_equal(slurm_turns("0 1", stop), "130\n");
    assert_string_equal(read_file(scratch_path("asked")), "requeue 7\n");
    const emulation ended = result_in(scratch_path("results-7"));
    assert_true(number_at(ended.summary, "run.resumed_s") > 0);
    assert_same_results(emulate(town(), "--set", "duration=1d"), ended);
}

TEST(a_slurm_job_that_never_gets_going_is_requeued_once_and_a_cancelled_one_is_not)
{
    assert_string_equal(slurm_turns("0 1", text_of("exit %d", 128 + SIGUSR1)), "130\n130\n");
    assert_string_equal(read_file(scratch_path("asked")), "requeue 7\n");
    assert_string_equal(slurm_turns("0", "kill -TERM $PPID && exit 130"), "130\n");
    assert_false(file_exists(scratch_path("asked")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_manuals_example_gives_the_digests_that_it_promises),
        cmocka_unit_test(processes_save_and_resume_without_the_scenarios_files),
        cmocka_unit_test(a_log_that_is_asked_for_anew_begins_at_the_checkpoint),
        cmocka_unit_test(a_signal_saves_the_run_and_the_same_command_goes_on_with_it),
        cmocka_unit_test(an_interval_saves_while_the_run_goes_on),
        cmocka_unit_test(a_kill_while_saving_leaves_a_whole_checkpoint),
        cmocka_unit_test(any_damage_is_refused),
        cmocka_unit_test(a_scenario_that_does_not_fit_is_refused_by_its_key),
        cmocka_unit_test(a_busy_one_way_network_takes_outages_only_from_a_planned_checkpoint),
        cmocka_unit_test(what_cannot_be_saved_is_named_before_the_run),
        cmocka_unit_test(a_users_file_of_that_name_is_kept),
        cmocka_unit_test(the_slurm_script_passes_on_an_early_warning_requeues_itself_and_goes_on),
        cmocka_unit_test(
            a_slurm_job_that_never_gets_going_is_requeued_once_and_a_cancelled_one_is_not),
        cmocka_unit_test(a_checkpoint_is_on_the_disk_before_it_replaces_the_last),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
