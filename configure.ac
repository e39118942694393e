AC_INIT([buddyslab], [1.0.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([build-aux/m4])
AC_CONFIG_SRCDIR([include/my_memory.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
AC_SYS_LARGEFILE
LT_INIT([pic-only])

AC_LANG_PUSH([C++])
AC_LINK_IFELSE([AC_LANG_PROGRAM([#include <new>])], [have_cxx=yes], [have_cxx=no])
AC_LANG_POP([C++])
AM_CONDITIONAL([HAVE_CXX], [test "$have_cxx" = yes])

AC_ARG_ENABLE([linux],
    [AS_HELP_STRING([--disable-linux], [build only what any POSIX system gets, even on Linux])])
AS_CASE([$host_os], [linux*], [], [enable_linux=no])
AM_CONDITIONAL([ON_LINUX], [test "$enable_linux" != no])
AS_IF([test "$enable_linux" = no],
      [AC_DEFINE([POSIX_ONLY], [1], [Nothing that needs Linux is built.])
       AC_MSG_NOTICE([leaving out what needs Linux: run_allocator's test, grade, record and paths])])

AC_ARG_ENABLE([heap],
    [AS_HELP_STRING([--disable-heap], [leave out the heap, the object caches and the malloc])])
AC_MSG_CHECKING([whether the heap can work here])
AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[
    #ifdef POSIX_ONLY
    #error
    #endif
    #include <stdatomic.h>
    _Static_assert(sizeof(void *) == 8 && ATOMIC_LLONG_LOCK_FREE == 2, "64 bits");
    _Thread_local unsigned __int128 product;]])], [heap_works=yes], [heap_works=no])
AC_MSG_RESULT([$heap_works])
AS_IF([test "$heap_works" = no],
      [AS_IF([test "$enable_heap" = yes], [AC_MSG_ERROR([the heap needs 64-bit Linux])])
       AC_MSG_NOTICE([the heap needs 64-bit Linux: leaving out the heap, the caches and the malloc])
       enable_heap=no])
AM_CONDITIONAL([HAVE_HEAP], [test "$enable_heap" != no])
AS_IF([test "$enable_heap" != no], [AC_DEFINE([HAVE_HEAP], [1], [The heap is built.])])
AC_CHECK_FUNCS([mallinfo2])
AC_SEARCH_LIBS([dlsym], [dl])

AC_ARG_ENABLE([valgrind], [AS_HELP_STRING([--enable-valgrind], [show blocks to Valgrind])])
AS_IF([test "$enable_valgrind" = yes],
      [AC_CHECK_HEADER([valgrind/memcheck.h], [AC_DEFINE([BSI_VALGRIND], [1], [Tell Valgrind.])],
                       [AC_MSG_ERROR([--enable-valgrind needs Valgrind's headers])])])

dnl The list policies keep headers where the program may not look, so our code is not instrumented.
AC_ARG_ENABLE([asan],
    [AS_HELP_STRING([--enable-asan], [show blocks to programs built with AddressSanitizer])])
AS_IF([test "$enable_asan" = yes],
      [AC_DEFINE([BSI_ASAN], [1], [Tell AddressSanitizer.])
       AS_CASE(["$CC $CFLAGS"], [*-fsanitize=*address*], [CFLAGS="$CFLAGS -fno-sanitize=address"])])

AC_ARG_ENABLE([assertions],
    [AS_HELP_STRING([--enable-assertions], [check the library's own invariants as it runs])], [],
    [AS_CASE(["$CC $CFLAGS"], [*-fsanitize=*], [enable_assertions=yes])])
AM_CONDITIONAL([ASSERTIONS], [test "$enable_assertions" = yes])
AS_IF([test "$enable_assertions" = yes], [AC_DEFINE([BSI_ASSERTIONS], [1], [Assertions are run.])])

dnl A sanitizer brings its own malloc, and an emulator's loader is not the one that we preload into.
AS_CASE(["$CC $CFLAGS:$cross_compiling"], [*-fsanitize=*|*:yes], [can_preload=no], [can_preload=yes])
AM_CONDITIONAL([HAVE_SHARED], [test "$enable_shared" = yes])
AM_CONDITIONAL([CAN_PRELOAD], [test "$can_preload" = yes && test "$enable_shared" = yes])

PKG_CHECK_MODULES([CHECK], [check >= 0.12], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])
AS_IF([test "$have_check" = no],
      [AC_MSG_WARN([Check was not found: everything builds, but 'make check' needs it])])

AC_ARG_VAR([EMULATOR], [runs the tests of a cross build, such as qemu-aarch64])
AC_ARG_VAR([WARNINGS], [compiler warnings for the library and the runner])
: ${WARNINGS=-Wall -Wextra}

AC_CONFIG_FILES([Makefile buddyslab.pc])
AC_OUTPUT
