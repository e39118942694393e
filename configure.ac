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

PKG_CHECK_MODULES([CHECK], [check >= 0.12], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])
AS_IF([test "$have_check" = no],
      [AC_MSG_WARN([Check was not found: everything builds, but 'make check' needs it])])

AC_ARG_VAR([EMULATOR], [runs the tests of a cross build, such as qemu-aarch64])
AC_ARG_VAR([WARNINGS], [compiler warnings for the library and the runner])
: ${WARNINGS=-Wall -Wextra}

AC_CONFIG_FILES([Makefile buddyslab.pc])
AC_OUTPUT
