# shellcheck shell=bash
# What the scripts of this folder share.
# shellcheck source=tests/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

library=$PWD/.libs/libbuddyslab-malloc.so
# shellcheck disable=SC2034 # the scripts use it
read -ra compiler <<<"${CC-cc}"
ulimit -c 0

# with NAME=VALUE... COMMAND...: preloaded, with those variables of ours.
# With no PATH there is no addr2line, which is slow, and the names are our own work.
with() {
    local variables=()
    while [[ $1 == *=* ]]; do
        variables+=("BUDDYSLAB_$1")
        shift
    done
    # In a shell of its own, which tells nobody of a crash.
    (env PATH="${tools-/nowhere}" "${variables[@]}" LD_PRELOAD="$library" "$@" 2>&3 3>&- || exit) 3>&2 2>/dev/null
}

# by TITLE FUNCTION: a stack that starts with that function.
by() {
    printf '%s:\n    %s  ' "$1" "$2"
}

# lacks TEXT: the last `gives` did not see it on stderr.
lacks() {
    ! grep -F -- "$1" "$scratch/err"
}

is_x86() {
    [ "$(uname -m)" = x86_64 ]
}
