#!/usr/bin/env bash
# Follows pages of the manual as a reader would, with a copy of BUILD that is installed in FOLDER.
# Each page works in FOLDER/PAGE. CONTRIBUTING.md says which of its blocks are run.
# usage: tests/manual.sh BUILD FOLDER [PAGE...]      as in: tests/manual.sh build /tmp/pages tutorial
set -euo pipefail

source=$(realpath "$(dirname "$0")/..")
build=$(realpath "${1:?name a build folder}")
folder=$(realpath -m "${2:?name a new folder to work in}")
shift 2
(($#)) || set -- tutorial planning fit batteries lorawan-policies lorawan-outages lorawan-class-b \
    reports regression plugins firmware python external-nodes gateways-and-servers sdr modems \
    checkpoints channel lorawan snow mesh

script_of() {
    awk '
        !fenced && match($0, /Save this as `[^`]+`/) { file = substr($0, RSTART + 14, RLENGTH - 15) }
        /^```/ && fenced { if (saving) print "END_OF_FILE"; fenced = copying = saving = 0; next }
        /^```/ {
            fenced = 1; saving = file != ""; copying = saving || $0 == "```sh"
            if (saving) print "cat >" file " <<\\END_OF_FILE"
            file = ""; next
        }
        copying' "$1"
}

mkdir "$folder"
cmake --install "$build" --prefix "$folder/prefix" --component Unspecified >/dev/null
export PATH=$folder/prefix/bin:/usr/bin:$PATH PKG_CONFIG_PATH=$folder/prefix/share/pkgconfig
export PYTHONPATH=$folder/prefix/lib/python3/dist-packages

for page; do
    echo "== $page"
    script=$(script_of "$source/docs/$page.md")
    mkdir "$folder/$page"
    cd "$folder/$page"
    ln -s "$source/experiments" experiments
    ln -s "$build" build
    bash -e -c "${script:?$page has no example}"
done
