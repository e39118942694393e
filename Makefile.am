ACLOCAL_AMFLAGS = -I build-aux/m4

# Only the library and its tests see lib/. The runner gets the public headers alone.
PUBLIC_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include
AM_CPPFLAGS = $(PUBLIC_CPPFLAGS) -I$(srcdir)/lib
AM_CXXFLAGS = -std=c++17 -pthread
AM_CFLAGS = -std=c11 -pthread -fvisibility=hidden $(WARNINGS)

# current:revision:age, as the libtool manual defines them
LIBRARY_VERSION = -version-info 1:0:1
if ON_LINUX
# A thread may end after dlclose, and still needs our destructor.
LINK_FLAGS = -Wl,-Bsymbolic-functions -Wl,-z,nodelete
EXPORTS = -Wl,--version-script=$(srcdir)/lib/libbuddyslab.map
endif

include_HEADERS = include/buddyslab.h include/my_memory.h
pkginclude_HEADERS =
dist_man_MANS = man/buddyslab.3
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = buddyslab.pc

EXTRA_DIST = README README.md quickstart docs inputs expected lib/libbuddyslab.map
EXTRA_PROGRAMS =
CLEANFILES = $(EXTRA_PROGRAMS)

## The library

LAYERS = lib/libarena.la $(HEAP_LAYER) lib/libzone.la lib/libcore.la lib/libos.la

noinst_LTLIBRARIES =

lib_LTLIBRARIES = libbuddyslab.la
libbuddyslab_la_SOURCES =
libbuddyslab_la_LIBADD = $(LAYERS)
libbuddyslab_la_LDFLAGS = $(LIBRARY_VERSION) $(LINK_FLAGS) $(EXPORTS)
EXTRA_libbuddyslab_la_DEPENDENCIES = lib/libbuddyslab.map

## Tests

TEST_EXTENSIONS = .sh
LOG_COMPILER = $(EMULATOR)
SH_LOG_COMPILER = bash
AM_TESTS_ENVIRONMENT = export srcdir='$(abs_srcdir)' EMULATOR='$(EMULATOR)' \
	CC='$(CC)' CXX='$(CXX)' VERSION='$(VERSION)';

LDADD = tests/libsupport.a $(ASSERTING_LAYERS) $(CHECK_LIBS)
check_LIBRARIES = tests/libsupport.a
tests_libsupport_a_SOURCES = tests/support.h tests/support.c tests/random.h
AM_CPPFLAGS += -I$(srcdir)/tests $(CHECK_CFLAGS)

# The unit tests run with assertions, so a build that has none compiles the library again for them.
if ASSERTIONS
ASSERTING_LAYERS = $(LAYERS)
else
ASSERTING_LAYERS = tests/libasserting.a
check_LIBRARIES += tests/libasserting.a
tests_libasserting_a_CPPFLAGS = $(AM_CPPFLAGS) -DBSI_ASSERTIONS
tests_libasserting_a_SOURCES = $(lib_libarena_la_SOURCES) $(lib_libheap_la_SOURCES) \
	$(lib_libzone_la_SOURCES) $(lib_libcore_la_SOURCES) $(lib_libos_la_SOURCES)
endif

# The compiler may drop a malloc whose block is not used, and some tests need every one.
EVERY_MALLOC = $(AM_CFLAGS) -fno-builtin

unit_tests =
script_tests =
test_tools =

if HAVE_CXX
unit_tests += tests/test_cxx_headers
tests_test_cxx_headers_SOURCES = tests/test_cxx_headers.cc
endif

if HAVE_CHECK
check_PROGRAMS = $(unit_tests) $(test_tools) $(examples)
TESTS = $(unit_tests) $(script_tests)
else
check-local:
	@echo "The tests need Check: install it (Debian: check), then run configure again."; exit 1
endif
EXTRA_DIST += $(script_tests) tests/lib.sh tests/installed.sh

## Each part names its own sources, headers, man pages and tests.

include lib/os/part.am
include lib/core/part.am
include lib/zone/part.am
include lib/arena/part.am
include lib/heap/part.am
include runner/part.am
include grader/part.am
include examples/part.am
include packaging/part.am
include bench/part.am
include bench/ranges/part.am
