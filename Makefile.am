ACLOCAL_AMFLAGS = -I build-aux/m4

# Only the library and its tests see lib/. The runner gets the public headers alone.
PUBLIC_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include
AM_CPPFLAGS = $(PUBLIC_CPPFLAGS) -I$(srcdir)/lib
AM_CXXFLAGS = -std=c++17 -pthread
AM_CFLAGS = -std=c11 -pthread -fvisibility=hidden $(WARNINGS)

# current:revision:age, as the libtool manual defines them
LIBRARY_VERSION = -version-info 0:0:0
# A thread may end after dlclose, and still needs our destructor.
LINK_FLAGS = -Wl,-Bsymbolic-functions -Wl,-z,nodelete

include_HEADERS = include/buddyslab.h include/my_memory.h
pkginclude_HEADERS = include/buddyslab/arena.h include/buddyslab/buddy.h \
	include/buddyslab/cache.h include/buddyslab/heap.h include/buddyslab/status.h
dist_man_MANS = man/run_allocator.1 man/my_memory.3 man/bs_buddy.3 man/bs_arena.3 man/bs_heap.3 \
	man/bs_cache.3 man/buddyslab.3
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = buddyslab.pc

EXTRA_DIST = README README.md quickstart docs inputs expected lib/libbuddyslab.map
CLEANFILES = $(EXTRA_PROGRAMS)

## The library, layer by layer

noinst_LTLIBRARIES = lib/libcore.la lib/libos.la lib/libarena.la
LAYERS = lib/libarena.la $(HEAP_LAYER) lib/libcore.la lib/libos.la

lib_libcore_la_SOURCES = lib/core/bits.h lib/core/bitset.h lib/core/slots.h \
	lib/core/buddy_state.h lib/core/buddy.c lib/core/buddy_image.c lib/core/buddy_query.c \
	lib/core/buddy_range.c lib/core/status.c

lib_libos_la_SOURCES = lib/os/os.h lib/os/call.h lib/os/debug.h lib/os/memory.c lib/os/process.c

lib_libarena_la_SOURCES = lib/arena/policy.h lib/arena/padding.h lib/arena/arena.c \
	lib/arena/create.c lib/arena/inspect.c lib/arena/watch.h lib/arena/watch.c \
	lib/arena/my_memory.c \
	lib/arena/map.h lib/arena/map.c lib/arena/policies/chunks.h lib/arena/policies/chunks.c \
	lib/arena/policies/slab_lists.h lib/arena/policies/slab_lists.c \
	lib/arena/policies/blocks.h lib/arena/policies/blocks.c lib/arena/policies/free_list.h lib/arena/policies/fit.h \
	lib/arena/policies/buddy.c lib/arena/policies/slab.c lib/arena/policies/bump.c \
	lib/arena/policies/implicit.c lib/arena/policies/explicit.c lib/arena/policies/binned.c \
	lib/arena/policies/bucket.c lib/arena/policies/segregated.c

lib_LTLIBRARIES = libbuddyslab.la
libbuddyslab_la_SOURCES =
libbuddyslab_la_LIBADD = $(LAYERS)
libbuddyslab_la_LDFLAGS = $(LIBRARY_VERSION) $(LINK_FLAGS) \
	-Wl,--version-script=$(srcdir)/lib/libbuddyslab.map
EXTRA_libbuddyslab_la_DEPENDENCIES = lib/libbuddyslab.map

if HAVE_HEAP
HEAP_LAYER = lib/libheap.la
noinst_LTLIBRARIES += lib/libheap.la
lib_libheap_la_SOURCES = lib/heap/types.h lib/heap/lock.h lib/heap/lock.c \
	lib/heap/meta.h lib/heap/meta.c lib/heap/region.h lib/heap/region.c lib/heap/bitmap.h \
	lib/heap/huge_pages.h lib/heap/huge_pages.c lib/heap/purge.h lib/heap/purge.c \
	lib/heap/pages.h lib/heap/pages.c lib/heap/direct.h lib/heap/direct.c \
	lib/heap/marks.h lib/heap/marks.c lib/heap/spare.h lib/heap/spare.c \
	lib/heap/classes.h lib/heap/classes.c lib/heap/slab.h lib/heap/slab.c \
	lib/heap/bin.h lib/heap/bin.c lib/heap/refill.c lib/heap/thread.h lib/heap/thread.c \
	lib/heap/remote.h lib/heap/remote.c lib/heap/block.h lib/heap/fast.h lib/heap/fault.c \
	lib/heap/heap.c lib/heap/cache.c lib/heap/stats.c lib/heap/check.c \
	lib/heap/hooks.h lib/heap/hooks.c lib/heap/watch.h lib/heap/watch.c

lib_LTLIBRARIES += libbuddyslab-malloc.la
libbuddyslab_malloc_la_SOURCES = lib/preload/malloc.c lib/preload/stdio_fork.c
libbuddyslab_malloc_la_LIBADD = lib/libheap.la lib/libcore.la lib/libos.la
libbuddyslab_malloc_la_LDFLAGS = $(LIBRARY_VERSION) $(LINK_FLAGS) -Wl,-z,initfirst \
	-Wl,--version-script=$(srcdir)/lib/preload/malloc.map
EXTRA_libbuddyslab_malloc_la_DEPENDENCIES = lib/preload/malloc.map
endif
EXTRA_DIST += lib/preload/malloc.map

## The runner links the layers themselves, so it is a real executable and not a libtool wrapper.

noinst_LTLIBRARIES += runner/librunner.la
runner_librunner_la_CPPFLAGS = $(PUBLIC_CPPFLAGS) -Irunner -DPKGLIBDIR='"$(pkglibdir)"'
runner_librunner_la_SOURCES = runner/util.h runner/util.c runner/text.h runner/text.c \
	runner/fields.h runner/fields.c runner/names.h runner/names.c runner/trace.h runner/trace.c \
	runner/options.h runner/options.c runner/allocator.h runner/allocator.c \
	runner/replay.h runner/replay.c runner/results.h runner/results.c \
	runner/checker.h runner/checker.c runner/map.h runner/map.c runner/quote.h runner/quote.c \
	runner/html.h runner/html.c runner/score.h runner/score.c runner/report.h runner/report.c \
	runner/ring.h runner/transcript.h runner/transcript.c \
	runner/commands.h runner/run.c runner/compare.c runner/record.c

viewer = runner/viewer/page.html runner/viewer/style.css runner/viewer/model.js \
	runner/viewer/draw.js runner/viewer/app.js
runner/viewer.inc: runner/viewer/embed.sh $(viewer)
	$(AM_V_GEN)$(MKDIR_P) runner && sh $(srcdir)/runner/viewer/embed.sh >$@.tmp && mv $@.tmp $@
$(runner_librunner_la_OBJECTS): runner/viewer.inc
CLEANFILES += runner/viewer.inc
EXTRA_DIST += runner/viewer/embed.sh $(viewer)

pkglib_LTLIBRARIES = libbuddyslab-record.la
libbuddyslab_record_la_CPPFLAGS = $(PUBLIC_CPPFLAGS)
libbuddyslab_record_la_SOURCES = runner/interposer.c
libbuddyslab_record_la_LDFLAGS = -module -avoid-version -shared

bin_PROGRAMS = run_allocator
run_allocator_CPPFLAGS = $(PUBLIC_CPPFLAGS)
run_allocator_SOURCES = runner/main.c
run_allocator_LDADD = runner/librunner.la $(LAYERS)

## Tests

TEST_EXTENSIONS = .sh
LOG_COMPILER = $(EMULATOR)
SH_LOG_COMPILER = bash
AM_TESTS_ENVIRONMENT = export srcdir='$(abs_srcdir)' EMULATOR='$(EMULATOR)' \
	VERSION='$(VERSION)';

LDADD = tests/libsupport.la runner/librunner.la $(LAYERS) $(CHECK_LIBS)
check_LTLIBRARIES = tests/libsupport.la
tests_libsupport_la_SOURCES = tests/support.h tests/support.c tests/random.h tests/model.h \
	tests/model.c tests/heap_support.h
AM_CPPFLAGS += $(CHECK_CFLAGS)

unit_tests = tests/test_buddy tests/test_buddy_image tests/test_placement tests/test_arena \
	tests/test_my_memory tests/test_no_memory tests/test_checker
script_tests = tests/expected.sh tests/runner_input.sh tests/runner_usage.sh tests/policies.sh \
	tests/laboratory.sh tests/viewer.sh tests/examples.sh
test_tools = tests/model_runner

tests_test_no_memory_LDFLAGS = -Wl,--wrap=calloc,--wrap=realloc,--wrap=free \
	-Wl,--wrap=bsi_os_map_sparse,--wrap=bsi_os_unmap

if HAVE_CXX
unit_tests += tests/test_cxx_headers
tests_test_cxx_headers_SOURCES = tests/test_cxx_headers.cc
endif

if HAVE_HEAP
unit_tests += tests/test_heap tests/test_misuse tests/test_cache tests/test_stress
if CAN_PRELOAD
unit_tests += tests/test_heap_os tests/test_malloc_contract tests/test_malloc_memory \
	tests/test_malloc_threads
test_tools += tests/fresh_process tests/record_subject
script_tests += tests/preload.sh tests/record.sh
if HAVE_CXX
unit_tests += tests/test_malloc_new
endif
endif
endif
tests_test_heap_os_LDFLAGS = -Wl,--wrap=syscall,--wrap=getauxval
tests_test_malloc_new_SOURCES = tests/test_malloc_new.cc
tests_fresh_process_LDADD =
tests_record_subject_LDADD =

# The compiler may drop a malloc whose block is not used, and these programs need every one.
EVERY_MALLOC = $(AM_CFLAGS) -fno-builtin
tests_test_malloc_contract_CFLAGS = $(EVERY_MALLOC)
tests_test_malloc_memory_CFLAGS = $(EVERY_MALLOC)
tests_test_malloc_threads_CFLAGS = $(EVERY_MALLOC)
tests_fresh_process_CFLAGS = $(EVERY_MALLOC)
tests_record_subject_CFLAGS = $(EVERY_MALLOC)

.PHONY: check-programs
check-programs: libbuddyslab-malloc.la
	srcdir='$(abs_srcdir)' bash $(srcdir)/tests/real_programs.sh $(SUBSET)

examples = examples/four_calls examples/page_frames examples/device_buffer
if HAVE_HEAP
examples += examples/shared_cache
endif
examples_four_calls_LDADD = $(LAYERS)
examples_page_frames_LDADD = lib/libcore.la
examples_device_buffer_LDADD = lib/libcore.la
examples_shared_cache_LDADD = $(LAYERS)

if HAVE_CHECK
check_PROGRAMS = $(unit_tests) $(test_tools) $(examples)
TESTS = $(unit_tests) $(script_tests)
else
check-local:
	@echo "The tests need Check: install it (Debian: check), then run configure again."; exit 1
endif
EXTRA_DIST += $(script_tests) tests/lib.sh tests/preload.sh tests/record.sh \
	tests/real_programs.sh tests/viewer_driver.js tests/debuggers.sh tests/faulty.c \
	tests/installed.sh \
	tests/fuzz_reader.c tests/fixtures

## Benchmarks

race_programs = bench/measure bench/patterns bench/maps bench/objects bench/pair
EXTRA_PROGRAMS = bench/arenas $(race_programs)
bench_arenas_LDADD = $(LAYERS)
bench_objects_LDADD = $(LAYERS)
bench_measure_LDADD =
bench_maps_SOURCES = bench/maps.cc
bench_maps_LDADD =
bench_pair_CFLAGS = $(EVERY_MALLOC)
bench_pair_LDADD =
bench_patterns_CFLAGS = $(AM_CFLAGS) -fno-builtin-malloc -fno-builtin-free
bench_patterns_LDADD =
EXTRA_DIST += bench/common.h bench/runner_scaling.sh bench/race.py bench/workloads.py \
	bench/report.py bench/costs.py bench/programs

.PHONY: bench bench-programs bench-arenas
bench-programs: $(EXTRA_PROGRAMS)

bench: $(race_programs) libbuddyslab-malloc.la
	python3 -B $(srcdir)/bench/race.py $(RACE)

bench-arenas: bench/arenas run_allocator
	bench/arenas
	bash $(srcdir)/bench/runner_scaling.sh
