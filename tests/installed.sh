#!/bin/bash
# `installed.sh PREFIX`: an installation works with nothing of the source or build tree.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/lib.sh"

prefix=$1
cp "$srcdir"/examples/*.c "$scratch" && cd "$scratch" || exit
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
runner=$prefix/bin/run_allocator

check "the runner" gives 0 "Start of first Chunk A is: 8" "" "$runner" buddy - <<<'A 1 M 1'
check "record" "$runner" record -o trace -- sqlite3 :memory: 'CREATE TABLE t(x)'
check "compare" grep -q '^segregated  *0 ' <("$runner" compare trace)
check "--html" grep -q '^freed' <("$runner" slab trace --check --html=page.html | sort)
check "the page" grep -q '"policy":"slab"' page.html

read -ra shared < <(pkg-config --cflags --libs buddyslab)
read -ra static < <(pkg-config --static --cflags --libs buddyslab)
cc shared_cache.c "${shared[@]}" -Wl,-rpath,"$prefix/lib" -o with-shared
cc -static shared_cache.c "${static[@]}" -o with-static
cc device_buffer.c "${shared[@]}" -lbuddyslab-malloc -Wl,-rpath,"$prefix/lib" -o with-malloc
cc -static device_buffer.c -lbuddyslab-malloc "${static[@]}" -o with-static-malloc
export BUDDYSLAB_STATS=1
check "shared linking" gives 0 "served 40000 requests" slabinfo ./with-shared
check "static linking" gives 0 "served 40000 requests" slabinfo ./with-static
for program in with-malloc with-static-malloc; do
    check "$program" gives 0 "$(BUDDYSLAB_STATS=0 "./$program")" "malloc-" "./$program"
done
check "preloading" gives 0 "" slabinfo env LD_PRELOAD="$prefix/lib/libbuddyslab-malloc.so" sort /dev/null
check "one heap for both libraries" test "$(LD_PRELOAD=$prefix/lib/libbuddyslab-malloc.so \
    ./with-shared 2>&1 | grep -c slabinfo)" -eq 1

cat >CMakeLists.txt <<'END'
cmake_minimum_required(VERSION 3.10)
project(user C)
find_package(buddyslab 1.0 REQUIRED)
add_executable(cache shared_cache.c)
target_link_libraries(cache buddyslab::buddyslab)
END
for is_static in 0 1; do
    cmake -S . -B "cmake$is_static" -DCMAKE_PREFIX_PATH="$prefix" -Dbuddyslab_USE_STATIC=$is_static >/dev/null
    cmake --build "cmake$is_static" >/dev/null
    check "CMake, static: $is_static" gives 0 "served 40000 requests" slabinfo "cmake$is_static/cache"
    check "and it is that library" test "$(readelf -d "cmake$is_static/cache" | grep -c libbuddyslab)" -ne $is_static
done

exports=$(nm -D --defined-only "$prefix/lib/libbuddyslab.so" | awk '$2 != "A" { print $3 }')
check "only bs_ and my_ are exported" test "$(grep -cvE '^(bs|my)_.*@@BUDDYSLAB_1$' <<<"$exports")" -eq 0
for name in ${exports//@@BUDDYSLAB_1/}; do
    check "$name is in a man page" grep -rqw "$name" "$prefix/share/man"
done
check "only libc is needed" test "$(readelf -d "$runner" "$prefix"/lib/*.so |
    grep NEEDED | grep -cvE 'libc\.so|libpthread|libdl|ld-linux')" -eq 0
