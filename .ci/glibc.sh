# shellcheck shell=bash disable=SC2154 # .ci/run sources this, and sets its variables
# The tests of fork and of the loader on an old glibc and a new one, as each has hidden faults.

old_glibc=2.28 # from conda-forge
new_debian=trixie # whose glibc is 2.41

unpack_new_glibc() (
    local archive
    # shellcheck disable=SC2016 # apt fills it in
    archive=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | head -n 1)
    mkdir -p "$work/new/lists/partial"
    cd "$work/new" || exit
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $archive $new_debian main" >sources.list
    local apt=(apt-get -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=-
        -o Dir::Cache="$PWD" -o Dir::State::Lists="$PWD/lists" -o Dir::State::Status=/dev/null
        -o APT::Sandbox::User=root)
    quietly "${apt[@]}" update
    quietly "${apt[@]}" download libc6
    dpkg -x libc6_*.deb .
)

# The libraries are built once, against the old one, and the programs are bound to each in turn.
step_glibcs() {
    if [ "$(uname -m)" != x86_64 ] || ! command -v micromamba >/dev/null; then
        echo "skipped: this needs x86-64 and micromamba"
        return
    fi
    quietly micromamba create -y -p "$work/old" -c conda-forge "sysroot_linux-64=$old_glibc" libstdcxx
    unpack_new_glibc
    local root=$work/old/x86_64-conda-linux-gnu/sysroot sources=("${heap_sources[@]/#/$top/}") libc test
    local old="--sysroot=$root -B$root/usr/lib64 -L$root/usr/lib64 -L$root/lib64 -L$work/old/lib"
    local compile=(gcc --sysroot="$root" -std=c11 -O1 -fPIC -fexceptions -fvisibility=hidden -D_GNU_SOURCE
        -DHAVE_HEAP -I"$top/include" -I"$top/lib")
    mkdir "$work/.libs"
    cd "$work" || return
    "${compile[@]}" -r -nostdlib "${sources[@]}" "$top"/lib/preload/{fork,malloc,signals,symbols}.c -o all.o
    "${compile[@]}" -c "$top/lib/preload/new.c"
    ar rc .libs/libbuddyslab-malloc.a all.o
    local link="$old -shared -pthread -ldl -Wl,-z,initfirst,-Bsymbolic-functions,--version-script=$top/lib/preload/malloc.map"
    # shellcheck disable=SC2086 # several flags
    gcc all.o $link -o .libs/libbuddyslab-malloc.so && gcc all.o new.o $link -o .libs/libbuddyslab-new.so
    for libc in "$root/lib64" "$work/new/usr/lib/x86_64-linux-gnu"; do
        "$libc/ld-linux-x86-64.so.2" "$libc/libc.so.6" | sed -n 1p
        local bound="$old -Wl,--dynamic-linker=$libc/ld-linux-x86-64.so.2,--disable-new-dtags,-rpath=$libc:$work/old/lib"
        for test in forks operators; do
            CC="gcc $bound" CXX="g++ $bound" srcdir=$top bash "$top/tests/preload/$test.sh"
        done
    done
}
